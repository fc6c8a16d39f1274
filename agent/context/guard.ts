import { ScopelensError } from './errors.ts'

/** The key of a guard's check. It is a symbol, so a predicate or a bean cannot be mistaken for a guard and pass. */
export const CHECK: unique symbol = Symbol('scopelens.check')

/** What a route can demand before its handler runs, through an adapter's `guard()`: a security binding, say. */
export interface Guard {
  /** Throws or rejects to refuse. `request` is the framework's own request or context object. */
  [CHECK](request: unknown): Promise<void> | undefined
}

/** One check that runs the guards in order, inside the request's context, and stops at the first refusal. */
export function combineGuards(guards: readonly Guard[]): (request: unknown) => Promise<void> {
  if (guards.length === 0 || guards.some((guard) => typeof guard?.[CHECK] !== 'function')) {
    const message = 'guard() needs one or more guards, such as security bindings. Wrap a predicate in a binding first.'
    throw new ScopelensError('INVALID_OPTION', message)
  }
  return async (request) => {
    for (const guard of guards) await guard[CHECK](request)
  }
}
