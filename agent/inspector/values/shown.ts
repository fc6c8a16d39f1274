import { MASK } from '../../config/secrets.ts'
import type { BeanRegistry } from '../../scopes/bean-registry.ts'
import { ENTRY_FORMAT, parsePayload, unseal } from '../../scopes/codec/envelope.ts'
import { ATTRIBUTE_PREFIX, type Definition } from '../../scopes/definition.ts'
import type { Plain } from '../protocol.ts'
import { anatomyOf, GETTER, ownValue, type Part } from './anatomy.ts'
import { hidesValue, namesSecret, redactLine } from './redact.ts'

/** A redacted copy of a value, as JSON. A plain value stands for itself, exactly. */
export type Shown = Plain | Shape

export interface Shape {
  readonly type: string
  readonly text: string
  children?: [label: string, value: Shown][]
  /** Its children cannot be replaced. */
  readonly fixed?: true | undefined
}

export interface Look {
  /** Whether the value was parsed from a stored entry. */
  readonly stored: boolean
  /** How many values to copy at most. Those near the top go first. */
  readonly budget: number
  readonly secret?: readonly string[] | undefined
}

interface Pending {
  readonly original: object
  readonly shape: Shape
  readonly parts: readonly Part[]
  readonly omitted: number
  readonly secret: readonly string[] | undefined
  readonly parent: Pending | undefined
  readonly depth: number
}

export const MAX_TEXT = 10_000
const MAX_DEPTH = 256
const STORED_BUDGET = 200_000

const HIDDEN: Shape = { type: 'hidden', text: MASK }

export function isShape(shown: Shown | undefined): shown is Shape {
  return typeof shown === 'object' && shown !== null
}

export function show(root: unknown, beans: BeanRegistry, { stored, budget, secret }: Look): Shown {
  const queue: Pending[] = []
  let left = budget
  const visit = (value: unknown, parent: Pending | undefined): Shown => {
    if (typeof value !== 'object' || value === null) return showPrimitive(value)
    for (let above = parent; above !== undefined; above = above.parent) {
      if (above.original === value) return { type: 'cycle', text: 'a value that contains this one' }
    }
    const depth = (parent?.depth ?? 0) + 1
    if (left <= 0 || depth > MAX_DEPTH) return { type: 'other', text: '…' }
    const { type, text, parts, omitted = 0, bean } = anatomyOf(value, stored, left)
    if (parts === undefined) return { type, text: redactLine(text) }
    const declared = bean === undefined ? undefined : secretOf(beans.find(bean))
    if (declared === true) return HIDDEN
    left -= parts.length
    const fixed = parts.length > 0 && parts.every(({ holder }) => holder === undefined)
    const shape: Shape = fixed ? { type, text, fixed } : { type, text }
    const inherited = parent === undefined ? secret : parent.secret
    const names = declared === undefined ? inherited : [...declared, ...(inherited ?? [])]
    queue.push({ original: value, shape, parts, omitted, secret: names, parent, depth })
    return shape
  }
  const shown = visit(root, undefined)
  for (const pending of queue) {
    const { shape, parts, omitted } = pending
    const pair = secretPair(shape, parts)
    const named = shape.type !== 'set'
    shape.children = parts.map((part) => {
      const { label } = part
      // Not a plain value, so that no edit of the name can uncover what it hides.
      if (part === pair?.name) return [label, { type: 'string', text: String(part.value) }]
      const hidden =
        part === pair?.value || (named && isName(label) && (hidesValue(label) || pending.secret?.includes(label)))
      return [redactLine(label, 200), hidden ? HIDDEN : visit(part.value, pending)]
    })
    if (omitted > 0) shape.children.push(['…', { type: 'other', text: `${omitted} more` }])
  }
  return shown
}

/** Spares the look-up for an array's indexes. */
function isName(label: string): boolean {
  return !Number.isInteger(Number(label))
}

/** The two halves of `['authorization', value]` or `{ name: 'password', value }`. */
function secretPair({ type }: Shape, parts: readonly Part[]): { name: Part; value: Part } | undefined {
  const isPair = type === 'array' && parts.length === 2
  const value = isPair ? parts[1] : type === 'object' ? parts.find(({ label }) => label === 'value') : undefined
  if (value === undefined) return undefined
  const name = isPair ? parts[0] : parts.find(({ label }) => label === 'name' || label === 'key')
  return name !== undefined && namesSecret(name.value) ? { name, value } : undefined
}

function showPrimitive(value: unknown): Shown {
  switch (typeof value) {
    case 'string': {
      const text = redactLine(value, MAX_TEXT)
      return text === value ? value : { type: 'string', text }
    }
    case 'number':
      return Number.isFinite(value) ? value : { type: 'number', text: String(value) }
    case 'boolean':
      return value
    case 'object':
      return null
    case 'function':
      return { type: 'function', text: 'function' }
    case 'symbol':
      return value === GETTER ? { type: 'getter', text: 'not run' } : { type: 'other', text: 'Symbol' }
    default:
      return { type: typeof value, text: String(value) }
  }
}

/** A bean that this process does not define may have declared secrets elsewhere, so all of it counts as one. */
export function secretOf(definition: Definition | undefined): Definition['secret'] {
  if (definition === undefined || hidesValue(definition.name)) return true
  const { secret } = definition
  return typeof secret === 'object' ? secret.flatMap((path) => [path, lastNameIn(path)]) : secret
}

/** A name is hidden at any depth, so a path's last one covers the path. */
function lastNameIn(path: string): string {
  return path.split(/[.[\]]/).findLast((step) => step !== '*' && isName(step)) ?? path
}

/** The package's own beans, such as the login, have views of their own. */
export function isInternal(name: string): boolean {
  return name.startsWith('$')
}

/** A bean's instance or parsed entry. An attribute is shown as its value, without the object that holds it. */
export function showBean(name: string, state: object, beans: BeanRegistry, stored: boolean, budget: number): Shown {
  const definition = beans.find(name)
  const secret = secretOf(definition)
  if (secret === true) return definition ? HIDDEN : { type: 'hidden', text: 'not defined in this process' }
  const value = name.startsWith(ATTRIBUTE_PREFIX) ? ownValue(state, 'value') : state
  const shown = show(value, beans, { stored, budget, secret })
  const className = value === state && definition && ownValue(definition.source, 'name')
  const unnamed = isShape(shown) && shown.type === 'object' && shown.text === ''
  return unnamed && typeof className === 'string' && /^[A-Z]/.test(className) ? { ...shown, text: className } : shown
}

export function showEntry(name: string, data: string, beans: BeanRegistry): Shown {
  const envelope = unseal(data)
  if (envelope.format > ENTRY_FORMAT) return { type: 'other', text: 'stored by a newer release' }
  try {
    return showBean(name, parsePayload(envelope) as object, beans, true, STORED_BUDGET)
  } catch {
    return { type: 'other', text: 'damaged data' }
  }
}
