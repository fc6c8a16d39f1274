import type { Duration } from '../context/duration.ts'
import { ScopelensError } from '../context/errors.ts'

/* What views say to each other, in the page and on the server alike. */

export const STREAM_ACTION = 'view-stream'
export const COMMAND_ACTION = 'view-command'

export interface ViewName {
  readonly id: string
  readonly name: string
}

/** What it gives is its answer to a request. `from` is `null` for a message from the server. */
export type MessageHandler<Data = unknown> = (data: Data, from: ViewName | null) => unknown

export interface AskOptions {
  /** Asks only the view with this id, or the views with this name. */
  to?: string
  /** `'5s'` by default. */
  timeout?: Duration
}

export type ViewAnswer<Value = unknown> = { readonly view: ViewName } & (
  | { readonly status: 'answered'; readonly value: Value }
  | { readonly status: 'failed'; readonly error: string }
  | { readonly status: 'timeout' }
)

export interface Message {
  readonly type: string
  readonly data?: unknown
  readonly from: ViewName | null
  /** Present when the sender awaits answers. */
  readonly request?: string | undefined
}

/** A view with no handler for the request answers `unhandled`, so that nobody waits for it. */
export type Outcome =
  | { readonly status: 'answered'; readonly value?: unknown }
  | { readonly status: 'failed'; readonly error: string }
  | { readonly status: 'unhandled' }

export type Reply = Outcome & { readonly request: string; readonly view: string }

/** What the agent pushes down a stream. */
export type Push =
  | { readonly kind: 'opened'; readonly stream: string }
  | { readonly kind: 'ended' }
  | { readonly kind: 'message'; readonly to: string; readonly message: Message }
  | { readonly kind: 'reply'; readonly to: string; readonly reply: Reply }

/** What a page posts to the agent. */
export type Command = { readonly view: string } & (
  | { readonly do: 'join'; readonly name: string; readonly stream: string; readonly owner: boolean }
  | { readonly do: 'leave' }
  | ({ readonly do: 'send'; readonly to?: string | undefined } & Omit<Message, 'from'>)
  | ({ readonly do: 'reply'; readonly to: string | undefined } & Reply)
)

/** The handlers of one view, by message type. */
export class Handlers {
  readonly #all = new Set<{ readonly type: string; readonly handler: MessageHandler<never> }>()

  /** Gives the function that removes it. */
  add(type: string, handler: MessageHandler<never>): () => void {
    if (typeof type !== 'string' || typeof handler !== 'function') {
      throw new ScopelensError('INVALID_OPTION', 'on() needs a message type and a function. Give both.')
    }
    const entry = { type, handler }
    this.#all.add(entry)
    return () => void this.#all.delete(entry)
  }

  clear(): void {
    this.#all.clear()
  }

  of(type: string): MessageHandler[] {
    return [...this.#all].filter((entry) => entry.type === type).map(({ handler }) => handler as MessageHandler)
  }
}

/** The first value that is not `undefined` is the answer. `describe` reports a failure, and says what the asker sees. */
export async function outcomeOf(
  calls: readonly (() => unknown)[],
  describe: (error: unknown) => string,
): Promise<Outcome> {
  const results = await Promise.allSettled(calls.map(async (call) => call()))
  const [error] = results.flatMap((result) => (result.status === 'rejected' ? [describe(result.reason)] : []))
  const value = results
    .flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []))
    .find((one) => one !== undefined)
  if (value === undefined && error !== undefined) return { status: 'failed', error }
  try {
    JSON.stringify(value)
  } catch (cause) {
    return { status: 'failed', error: describe(cause) }
  }
  return calls.length === 0 ? { status: 'unhandled' } : { status: 'answered', value }
}
