import type { RequestContext } from '../scopes/request-context.ts'
import type { EventStamp, InternalEvents } from './events.ts'
import { isPromise } from './thenable.ts'

export type EventType = keyof InternalEvents
export type Listener<Type extends EventType> = (
  event: InternalEvents[Type] & EventStamp,
  context: RequestContext | undefined,
) => unknown
type AnyListener = (event: never, context: RequestContext | undefined) => unknown

/** Calls listeners at once and in order. One that fails is reported and stops no other. */
export class EventBus {
  readonly #listeners = new Map<EventType, readonly AnyListener[]>()
  readonly #now: () => number
  readonly #onFailure: (type: EventType, error: unknown) => void

  constructor(now: () => number, onFailure: (type: EventType, error: unknown) => void) {
    this.#now = now
    this.#onFailure = onFailure
  }

  /** Gives the function that removes the listener. */
  on<Type extends EventType>(type: Type, listener: Listener<Type>): () => void {
    const own: Listener<Type> = (event, context) => listener(event, context)
    this.#listeners.set(type, [...(this.#listeners.get(type) ?? []), own])
    return () => {
      const rest = this.#listeners.get(type)?.filter((other) => other !== own) ?? []
      if (rest.length > 0) this.#listeners.set(type, rest)
      else this.#listeners.delete(type)
    }
  }

  /** Ask before building an event on a hot path. */
  wants(type: EventType): boolean {
    return this.#listeners.has(type)
  }

  /** The event is about the context's session, unless its fields name another. */
  emit<Type extends EventType>(
    type: Type,
    fields: InternalEvents[Type] & { readonly sessionId?: string | undefined },
    context?: RequestContext,
  ): void {
    const listeners = this.#listeners.get(type)
    if (listeners === undefined) return
    const event = { time: this.#now(), requestId: context?.id, sessionId: context?.unit.sessionId, ...fields }
    for (const listener of listeners) {
      try {
        const result = listener(event as never, context)
        if (isPromise(result)) result.catch((error: unknown) => this.#onFailure(type, error))
      } catch (error) {
        this.#onFailure(type, error)
      }
    }
  }
}
