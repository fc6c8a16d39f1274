import { variableNames } from './layer.ts'
import type { Resolution, Snapshot } from './snapshot.ts'
import { BOOLEAN, DURATION, LIST, NUMBER } from './value-types.ts'

const GROUP = Symbol('group')
const ARRAY = Symbol('array')

/**
 * One key of a group that is being bound. Sources hold only text and a Standard Schema does not say what it wants,
 * so each key has several readings (`"5"`, `5`, `["5"]`), which are offered to the validator in turn.
 */
export class BoundKey {
  readonly key: string
  readonly resolution: Resolution
  readonly children = new Map<string, BoundKey>()
  readonly readings: readonly unknown[]
  /** The reading on offer. */
  choice = 0
  readonly #snapshot: Snapshot

  /** `below` are the keys under this one in the sources, relative to it. */
  constructor(snapshot: Snapshot, key: string, below: readonly string[], isRoot = false) {
    this.#snapshot = snapshot
    this.key = key
    this.resolution = isRoot
      ? { key, forms: [], matches: [], value: undefined, expansions: [], masked: false }
      : snapshot.resolve(key)
    const grouped = new Map<string, string[]>()
    for (const path of below) {
      const dot = path.indexOf('.')
      const name = dot < 0 ? path : path.slice(0, dot)
      if (!grouped.has(name)) grouped.set(name, [])
      if (dot >= 0) grouped.get(name)?.push(path.slice(dot + 1))
    }
    for (const [name, rest] of grouped) this.#add(name, rest)
    const isArray = grouped.size > 0 && [...grouped.keys()].every((_, index) => grouped.has(String(index)))
    const groups = isArray ? [ARRAY, GROUP] : [GROUP]
    if (this.resolution.value !== undefined) this.readings = [...readingsOf(this.resolution), ...groups]
    else if (isRoot || grouped.size > 0) this.readings = groups
    else this.readings = this.#hasVariablesBelow() ? [GROUP, undefined] : [undefined, GROUP]
  }

  get isGroup(): boolean {
    return typeof this.readings[this.choice] === 'symbol'
  }

  /**
   * The reading on offer. While `discovering`, a group also looks up whatever name the validator asks it for, which
   * is the only way to learn that `DB_POOL_SIZE` means `poolSize` and not `pool.size`.
   */
  value(discovering: boolean): unknown {
    const reading = this.readings[this.choice]
    if (!this.isGroup) return Array.isArray(reading) ? [...reading] : reading
    if (reading === ARRAY) {
      return Array.from({ length: this.children.size }, (_, index) =>
        this.children.get(String(index))?.value(discovering),
      )
    }
    const group = {}
    const put = (name: string, child: BoundKey): void => {
      const value = child.value(discovering)
      if (value === undefined) return
      Object.defineProperty(group, name, { value, enumerable: true, writable: true, configurable: true })
    }
    for (const [name, child] of this.children) put(name, child)
    if (!discovering) return group
    const asked = (name: string | symbol): string | symbol => {
      if (typeof name === 'string' && !(name in group) && !this.children.has(name)) put(name, this.#add(name, []))
      return name
    }
    return new Proxy(group, {
      get: (target, name) => Reflect.get(target, asked(name)),
      has: (target, name) => Reflect.has(target, asked(name)),
    })
  }

  /** The keys that stand for single values. */
  leaves(): BoundKey[] {
    return this.isGroup ? [...this.children.values()].flatMap((child) => child.leaves()) : [this]
  }

  #add(name: string, below: readonly string[]): BoundKey {
    const child = new BoundKey(this.#snapshot, this.key === '' ? name : `${this.key}.${name}`, below)
    this.children.set(name, child)
    return child
  }

  #hasVariablesBelow(): boolean {
    const prefixes = variableNames(`${this.key}.`)
    return this.#snapshot.layers.some(
      ({ variables, entries }) =>
        variables && [...entries.keys()].some((name) => prefixes.some((prefix) => name.startsWith(prefix))),
    )
  }
}

function readingsOf({ value = '', items }: Resolution): unknown[] {
  const list = LIST.parse(value, items) ?? []
  const lists = [list, ...[NUMBER, BOOLEAN, DURATION].map((type) => list.map((item) => type.parse(item) ?? item))]
  if (items) return [...lists, value]
  const typed = [NUMBER, BOOLEAN, DURATION].map((type) => type.parse(value)).filter((each) => each !== undefined)
  // A validator that coerces would take the text "false" as true, so the boolean goes first.
  return /^(?:true|false)$/i.test(value) ? [...typed, value, ...lists] : [value, ...typed, ...lists]
}
