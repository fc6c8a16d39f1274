import { peekFrame } from '../context/ambient.ts'
import { combineGuards, type Guard } from '../context/guard.ts'
import { asError } from './error-reply.ts'

/** The check behind each adapter's `guard()`. */
export function routeGuard(guards: readonly Guard[]): (request: unknown) => Promise<void> {
  const check = combineGuards(guards)
  return (request) =>
    check(request).catch((cause: unknown) => {
      const error = asError(cause)
      const context = peekFrame()?.context
      if (context !== undefined) context.error = error
      throw error
    })
}

/** The same, for frameworks whose middleware takes a request and an asynchronous `next`. */
export function chainedGuard(guards: readonly Guard[]): (request: unknown, next?: () => unknown) => Promise<void> {
  const check = routeGuard(guards)
  return async function scopelensGuard(request, next): Promise<void> {
    await check(request)
    await next?.()
  }
}
