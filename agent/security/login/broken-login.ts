import { messageOf, ScopelensError } from '../../context/errors.ts'
import type { RequestContext } from '../../scopes/request-context.ts'

/** Whether it says "try again later". The user may well be logged in, so the request must not go on as nobody's. */
export function isOutage(error: unknown): boolean {
  return error instanceof ScopelensError && error.status === 503
}

/** The error itself stays out of the log: an HTTP or database client's error carries what was sent. */
export function reportBrokenLogin(
  context: RequestContext,
  who: string,
  error: unknown,
  secrets: readonly string[],
): void {
  // Longest first: a short secret masked within a long one would leave the rest of that to be read.
  const spellings = secrets.flatMap(spellingsOf).sort((a, b) => b.length - a.length)
  const scrub = (text: string): string => spellings.reduce((rest, secret) => rest.replaceAll(secret, '***'), text)
  const safe = new Error(scrub(messageOf(error)))
  safe.stack = error instanceof Error ? scrub(error.stack ?? '') : safe.message
  const message = `${who} failed, so nobody was logged in: ${safe.message}. Mend it, or the service that it asks.`
  context.runtime.report('AUTHENTICATOR_FAILED', message, context, safe)
}

function spellingsOf(secret: string): string[] {
  const inForm = new URLSearchParams({ '': secret }).toString().slice(1)
  return [secret, JSON.stringify(secret).slice(1, -1), inForm, encodeURIComponent(secret.replace(/\p{Cs}/gu, '\uFFFD'))]
}
