import { messageOf, ScopelensError } from '../context/errors.ts'
import type { RequestContext } from '../scopes/request-context.ts'
import type { Subject } from './subject.ts'

/** The same for every rule, so that a client learns nothing about them. */
export function denial(subject: Subject, reason?: 'not-verified'): ScopelensError {
  if (subject.user === null) return refusal('NOT_LOGGED_IN', 'This needs a login. Log in and try again.', 401)
  if (reason !== undefined)
    return refusal('ACCESS_DENIED', 'This needs a recent login. Log in again to go on.', 403, reason)
  return refusal('ACCESS_DENIED', 'You are not allowed to do this. Ask for access, or log in as someone else.', 403)
}

export function refusal(code: string, message: string, status: number, reason?: string): ScopelensError {
  const error = new ScopelensError(code, message, { status, reason })
  // Frameworks print the stack on error pages, and its frames would name the rules.
  error.stack = `${error.name}: ${message}`
  return error
}

export function isDenial(error: unknown): error is ScopelensError {
  return error instanceof ScopelensError && (error.code === 'ACCESS_DENIED' || error.code === 'NOT_LOGGED_IN')
}

/** Errors that say that the question could not be asked. They reach the caller, where a broken rule only denies. */
export function isUnanswerable(error: unknown): boolean {
  return error instanceof ScopelensError && ['PERMISSION_NOT_LOADED', 'STORE_UNAVAILABLE'].includes(error.code)
}

export function reportBrokenRule(context: RequestContext, rule: string, error: unknown): void {
  const message = `${rule} failed, so access was denied: ${messageOf(error)}. Mend the rule.`
  context.runtime.report('SECURITY_RULE_FAILED', message, context, error)
}
