import { currentContext, peekFrame } from '../../context/ambient.ts'
import { messageOf, ScopelensError } from '../../context/errors.ts'
import { notLoaded } from '../permissions/loaded.ts'
import { type PermissionQuestion, Question, type Vote } from '../permissions/resolver.ts'
import { declarations } from '../permissions/resource.ts'
import { isStorableText } from '../principals.ts'
import { type Subject, subjectOf } from '../subject.ts'
import { allows } from './memory-store.ts'
import type { AccessListStore, Grant, GrantTarget, Holders } from './store.ts'

/** What one request has read of the grants of one subject. */
interface Loaded {
  readonly subject: Subject
  readonly holders: Map<string, Holders>
}

const NOBODY: Holders = new Map()
const keyOf = (type: string, id: string | null): string => (id === null ? type : `${type}\0${id}`)

/** An app's resolver may pass on a question of its own making. */
function subjectFor(question: PermissionQuestion): Subject {
  return question instanceof Question ? question.subject : subjectOf(currentContext('An access list'))
}

function typeIn(question: PermissionQuestion): string | undefined {
  return question.resource === undefined ? '' : question.type
}

/** Nothing can be granted under text that a database would refuse, so a store is never asked about it. */
function canHoldGrants(type: string, id: string | null): boolean {
  return (type === '' || isStorableText(type)) && (id === null || isStorableText(id))
}

/** Votes by the grants in a store. What it loads lasts for one request, so a revocation holds from the next. */
export class GrantResolver {
  readonly #store: AccessListStore

  constructor(store: AccessListStore) {
    this.#store = store
  }

  vote(question: PermissionQuestion): Vote {
    const subject = subjectFor(question)
    const type = typeIn(question)
    if (subject.user === null) return { vote: 'abstain', reason: 'nobody is logged in' }
    if (type === undefined) return { vote: 'abstain', reason: 'the resource has no type' }
    const { operation, id } = question
    const { principals } = subject.standing
    const mask = declarations.get(type)?.masks.get(operation) ?? 0n
    const direct = id === undefined ? undefined : match(this.#holders(subject, type, id), principals, operation, mask)
    const holder = direct ?? match(this.#holders(subject, type, null), principals, operation, mask)
    if (peekFrame()?.check === undefined) return holder === undefined ? 'abstain' : 'permit'
    if (holder === undefined) return { vote: 'abstain', reason: `no grant to ${[...principals].join(', ')}` }
    const extent = direct === undefined && type !== '' ? ` on every ${type}` : ''
    return { vote: 'permit', reason: `granted to ${holder}${extent}` }
  }

  load(questions: readonly PermissionQuestion[]): Promise<void> | undefined {
    const subject = questions[0] && subjectFor(questions[0])
    if (this.#store.peek !== undefined || subject === undefined || subject.user === null) return undefined
    const loaded = this.#loadedFor(subject)
    const missing = new Map<string, GrantTarget>()
    for (const question of questions) {
      const type = typeIn(question)
      if (type === undefined) continue
      for (const id of [null, question.id ?? null]) {
        if (!loaded.holders.has(keyOf(type, id)) && canHoldGrants(type, id)) missing.set(keyOf(type, id), { type, id })
      }
    }
    return missing.size === 0 ? undefined : this.#fetch(loaded, [...missing.values()])
  }

  /** Lets the request that changed a grant see that at once. Without a target, it has to load everything again. */
  async refresh(target: GrantTarget | undefined): Promise<void> {
    const loaded = peekFrame()?.context.locals.get(this) as Loaded | undefined
    if (target === undefined) loaded?.holders.clear()
    else if (loaded?.holders.delete(keyOf(target.type, target.id))) await this.#fetch(loaded, [target])
  }

  #loadedFor(subject: Subject): Loaded {
    const { locals } = currentContext('An access list')
    const present = locals.get(this) as Loaded | undefined
    if (present?.subject === subject) return present
    const loaded: Loaded = { subject, holders: new Map() }
    locals.set(this, loaded)
    return loaded
  }

  #holders(subject: Subject, type: string, id: string | null): Holders {
    if (this.#store.peek !== undefined) return this.#store.peek(type, id) ?? NOBODY
    const holders = this.#loadedFor(subject).holders.get(keyOf(type, id))
    if (holders === undefined && canHoldGrants(type, id)) throw notLoaded('the grants on this resource are not loaded')
    return holders ?? NOBODY
  }

  async #fetch({ subject, holders }: Loaded, targets: readonly GrantTarget[]): Promise<void> {
    let grants: Grant[]
    try {
      grants = await this.#store.find([...subject.standing.principals], targets)
    } catch (cause) {
      const message = `The access-list store failed (${messageOf(cause)}). Try again; if it lasts, check the store and its connection.`
      throw new ScopelensError('STORE_UNAVAILABLE', message, { status: 503, headers: { 'Retry-After': '1' }, cause })
    }
    const found = new Map<string, Map<string, Grant>>()
    for (const grant of grants) {
      const key = keyOf(grant.type, grant.id)
      found.set(key, (found.get(key) ?? new Map<string, Grant>()).set(grant.principal, grant))
    }
    for (const { type, id } of targets) holders.set(keyOf(type, id), found.get(keyOf(type, id)) ?? NOBODY)
  }
}

/** A principal that may. It walks the shorter side, so the cost does not follow the size of a resource's audience. */
function match(holders: Holders, principals: ReadonlySet<string>, operation: string, mask: bigint): string | undefined {
  if (holders.size === 0) return undefined
  for (const principal of holders.size < principals.size ? holders.keys() : principals) {
    const grant = principals.has(principal) ? holders.get(principal) : undefined
    if (grant !== undefined && allows(grant, operation, mask)) return principal
  }
  return undefined
}
