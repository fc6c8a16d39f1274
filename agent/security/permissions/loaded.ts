import { ScopelensError } from '../../context/errors.ts'
import { isThenable } from '../../context/thenable.ts'
import type { RequestContext } from '../../scopes/request-context.ts'
import { isAsyncFunction } from '../async-function.ts'
import type { Subject } from '../subject.ts'
import type { Question, Resolver } from './resolver.ts'

/** Marks a resolver that throws `notLoaded` itself, as it knows best what one load covers. */
export const TRACKS_LOADS: unique symbol = Symbol('tracks its loads')

interface Loads {
  readonly subject: Subject
  /** The resources that each operation was loaded for. */
  readonly resources: Map<string, Set<unknown>>
}

export function notLoaded(what: string): ScopelensError {
  return new ScopelensError(
    'PERMISSION_NOT_LOADED',
    `hasPermission() cannot wait, and ${what}. Use await identity.authorize() or identity.filter(), or load the data first with await identity.preload().`,
  )
}

/** Two objects for one row are one resource. */
function keyOf({ type, id, resource }: Question): unknown {
  return type === undefined || id === undefined ? resource : JSON.stringify([type, id])
}

export function noteLoaded({ locals }: RequestContext, resolver: Resolver, questions: readonly Question[]): void {
  if (TRACKS_LOADS in resolver) return
  const { subject } = questions[0] as Question
  const earlier = locals.get(resolver) as Loads | undefined
  const resources = earlier?.subject === subject ? earlier.resources : new Map<string, Set<unknown>>()
  locals.set(resolver, { subject, resources } satisfies Loads)
  for (const question of questions) {
    resources.set(question.operation, (resources.get(question.operation) ?? new Set()).add(keyOf(question)))
  }
}

/** A resolver that voted without its data would miss a ban, and another's permit would then stand. */
export function checkLoaded({ locals }: RequestContext, resolver: Resolver, question: Question): void {
  if (TRACKS_LOADS in resolver) return
  const loads = locals.get(resolver) as Loads | undefined
  if (loads?.subject === question.subject && loads.resources.get(question.operation)?.has(keyOf(question))) return
  if (!isAsyncFunction(resolver.load)) {
    const loading = resolver.load?.([question])
    if (!isThenable(loading)) return
    Promise.resolve(loading).catch(() => undefined)
  }
  throw notLoaded("a resolver's data for this check is not loaded")
}
