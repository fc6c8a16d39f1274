import { ScopelensError } from '../context/errors.ts'
import type { Reply } from '../context/runtime.ts'

/** Headers that describe the response that was replaced, or would act on it. */
export const STALE_HEADERS =
  /^(?:content-(?!security-policy).*|location|refresh|set-cookie|etag|last-modified|expires|trailer|cache-control|transfer-encoding|accept-ranges|hx-.*)$/

/** Routers take a falsy error for "go on", and Express some strings too, so a refusal has to be an `Error`. */
export function asError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(`The request failed with ${String(thrown)}.`, { cause: thrown })
}

/** The answer for an error that no error handler of the app's can take. A server fault's message stays in the log. */
export function errorReply(error: unknown): Reply & { body: string } {
  const known = error instanceof ScopelensError ? error : undefined
  const body = {
    code: known?.code ?? 'INTERNAL_ERROR',
    reason: known?.reason,
    parentId: known?.parentId,
    message: known?.expose ? known.message : 'The request could not be completed. Try again.',
  }
  return {
    status: known?.status ?? 500,
    headers: { ...known?.headers, 'Content-Type': 'application/json; charset=utf-8', 'Cache-Control': 'no-store' },
    body: JSON.stringify(body),
  }
}
