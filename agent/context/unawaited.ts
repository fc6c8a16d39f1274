import { setImmediate } from 'node:timers'
import { isPromise, isThenable } from './thenable.ts'

/** `await` calls `then` on a promise of any class but `Promise` itself, so this one can tell that it was awaited. */
class WatchedPromise<T> extends Promise<T> {
  static override get [Symbol.species](): PromiseConstructor {
    return Promise
  }

  awaited = false

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.awaited = true
    return super.then(onValue, onError)
  }
}

/** The same outcome as `work`. A failure that nobody awaits goes to `report`, where it would have ended the process. */
export function reportUnlessAwaited<T>(work: Promise<T>, report: (error: unknown) => void): Promise<T> {
  const watched = new WatchedPromise<T>((resolve, reject) => void work.then(resolve, reject))
  watched.catch((error: unknown) => setImmediate(() => watched.awaited || report(error)))
  watched.awaited = false
  return watched
}

/** Whether the app gave a promise where a value is needed. Refusing it is the error, so its own failure is dropped. */
export function isUnwantedPromise(value: unknown): boolean {
  if (isPromise(value)) value.catch(() => {})
  return isThenable(value)
}
