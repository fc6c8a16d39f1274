import { peekFrame } from '../context/ambient.ts'
import { messageOf } from '../context/errors.ts'
import { inspection, type TableHead } from '../context/tables.ts'

export type Qualifier = 'page' | 'api' | 'job' | (string & {})
export type ErrorClass<Caught extends Error = Error> = abstract new (...args: never[]) => Caught

/** What a handler is given. If it calls none of the verbs, the next handler runs and the error stays unmarked. */
export interface HandlerEvent<Caught extends Error = Error> {
  /** The cause that the handler's class matched. */
  readonly error: Caught
  /** What was thrown: the outermost of the chain. */
  readonly thrown: unknown
  readonly qualifier: Qualifier | undefined
  /** Whether an earlier handler has marked the error. */
  readonly isHandled: boolean
  /** Marks the error, and runs no more handlers. */
  handled(): void
  handledAndContinue(): void
  /** Goes on with the next cause, without marking the error. */
  skipCause(): void
  /** Runs no more handlers, without marking the error. */
  abort(): void
  /** Runs no more handlers and throws what was thrown, even if it is marked. To throw another, use `throw`. */
  rethrow(): void
  /** Lets this handler run for further causes of the same error. */
  again(): void
}

export interface Handler {
  readonly type: ErrorClass
  readonly before: boolean
  readonly ordinal: number
  readonly qualifier: Qualifier | undefined
  readonly code: string | undefined
  readonly site: string | undefined
  run(event: HandlerEvent): unknown
}

type Verdict = 'continue' | 'handled' | 'handledAndContinue' | 'skipCause' | 'abort' | 'rethrow'

const TRACE: TableHead = { title: 'Error handlers', columns: ['Cause', 'Handler for', 'Defined at', 'Verdict'] }

/** Resolves if a handler marked the error, and otherwise rejects with it. */
export async function dispatch(handlers: readonly Handler[], thrown: unknown, qualifier?: Qualifier): Promise<void> {
  const spent = new Set<Handler>()
  let isHandled = false
  causes: for (const error of causesOf(thrown)) {
    for (const handler of handlersFor(handlers, error, qualifier)) {
      if (spent.has(handler)) continue
      spent.add(handler)
      const verdict = await ask(handler, { error, thrown, qualifier, isHandled, again: () => spent.delete(handler) })
      if (verdict === 'rethrow') throw thrown
      isHandled ||= verdict === 'handled' || verdict === 'handledAndContinue'
      if (verdict === 'handled' || verdict === 'abort') break causes
      if (verdict === 'skipCause') break
    }
  }
  if (!isHandled) throw thrown
}

async function ask(handler: Handler, facts: Omit<HandlerEvent, Verdict>): Promise<Verdict> {
  let verdict: Verdict = 'continue'
  const verb = (chosen: Verdict) => (): void => {
    verdict = chosen
  }
  try {
    await handler.run({
      ...facts,
      handled: verb('handled'),
      handledAndContinue: verb('handledAndContinue'),
      skipCause: verb('skipCause'),
      abort: verb('abort'),
      rethrow: verb('rethrow'),
    })
  } catch (other) {
    trace(handler, facts.error, 'threw another')
    throw other
  }
  trace(handler, facts.error, verdict)
  return verdict
}

function trace({ type, site }: Handler, error: Error, verdict: string): void {
  const context = peekFrame()?.context
  if (context) inspection(context.runtime)?.row(context, TRACE, [error.constructor.name, type.name, site, verdict])
}

/** Innermost first. A thrown value that is no error reaches the handlers for `Error` inside one. */
function causesOf(thrown: unknown): Error[] {
  const chain = new Set<Error>()
  let link: unknown = thrown instanceof Error ? thrown : new Error(messageOf(thrown), { cause: thrown })
  for (; link instanceof Error && !chain.has(link); link = link.cause) chain.add(link)
  return [...chain].reverse()
}

function handlersFor(handlers: readonly Handler[], error: Error, qualifier: Qualifier | undefined): Handler[] {
  const rank = ({ type, before }: Handler): number => (before ? depthOf(type) : -depthOf(type))
  return handlers
    .filter((handler) => error instanceof handler.type && [undefined, qualifier].includes(handler.qualifier))
    .filter(({ code }) => code === undefined || code === Reflect.get(error, 'code'))
    .sort((a, b) => Number(b.before) - Number(a.before) || rank(a) - rank(b) || b.ordinal - a.ordinal)
}

function depthOf(type: ErrorClass): number {
  let depth = 0
  for (let link: unknown = type.prototype; link; link = Object.getPrototypeOf(link)) depth += 1
  return depth
}
