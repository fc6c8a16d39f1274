import { isPromise, isThenable } from './thenable.ts'

/**
 * A value, or a promise of it if there is something to wait for. A request on the memory store never has to wait, and
 * under `AsyncLocalStorage` promises would be a large part of its cost.
 */
export type Soon<T> = T | Promise<T>

/** Goes on at once with a plain value, and later with a promised one. An app's value may be any thenable. */
export function andThen<T, Next>(value: T | PromiseLike<T>, next: (value: T) => Soon<Next>): Soon<Next> {
  if (!isThenable(value)) return next(value)
  return ((isPromise(value) ? value : Promise.resolve(value)) as Promise<T>).then(next)
}

/** Like `then` with both handlers, for work that may also finish or throw at once. */
export function attempt<T, Next>(
  work: () => Soon<T>,
  next: (value: T) => Soon<Next>,
  failed: (error: unknown) => Soon<Next>,
): Soon<Next> {
  let value: Soon<T>
  try {
    value = work()
  } catch (error) {
    return failed(error)
  }
  return isPromise(value) ? value.then(next, failed) : next(value)
}

/** Gives no promise when the work finishes at once, and never throws. */
export function pendingOf(work: () => Soon<void>): Promise<void> | undefined {
  try {
    const pending = work()
    return isPromise(pending) ? pending : undefined
  } catch (error) {
    return Promise.reject(error)
  }
}

const ANSWER = Symbol('scopelens.answer')

type Answered<T> = Promise<T> & { [ANSWER]: T }

/** A resolved promise whose value can also be read at once. Whoever wraps it in another simply loses the short cut. */
export function answered<T>(value: T): Promise<T> {
  const promise = Promise.resolve(value) as Answered<T>
  promise[ANSWER] = value
  return promise
}

export function isAnswered<T>(promise: Promise<T>): promise is Answered<T> {
  return typeof promise === 'object' && promise !== null && ANSWER in promise
}

export function answerOf<T>(promise: Answered<T>): T {
  return promise[ANSWER]
}
