import { peekFrame } from '../context/ambient.ts'
import { combineGuards, type Guard } from '../context/guard.ts'

/** The check behind each adapter's `guard()`. A refusal is always an `Error`: routers take `undefined` for "go on". */
export function routeGuard(guards: readonly Guard[]): (request: unknown) => Promise<void> {
  const check = combineGuards(guards)
  return (request) =>
    check(request).catch((cause: unknown) => {
      const error = cause instanceof Error ? cause : new Error('A guard refused the request.', { cause })
      const context = peekFrame()?.context
      if (context !== undefined) context.error = error
      throw error
    })
}
