import { types } from 'node:util'

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function'
}

/** `instanceof` alone misses an async function's promise where Bluebird or zone.js has replaced the global class. */
export function isPromise(value: unknown): value is Promise<unknown> {
  return isThenable(value) && (value instanceof Promise || types.isPromise(value))
}
