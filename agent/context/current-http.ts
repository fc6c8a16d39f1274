import { currentContext } from './ambient.ts'
import { ScopelensError } from './errors.ts'
import type { IncomingRequest } from './http-request.ts'

function incoming(subject: string): IncomingRequest {
  const { http } = currentContext(subject)
  if (http !== undefined) return http.incoming
  throw new ScopelensError(
    'NO_HTTP_REQUEST',
    `${subject} was called in a job or an agent.run(), which has no HTTP request. Pass in the values that it needs.`,
  )
}

/**
 * The framework's own request object, from any bean. The type is the caller's word.
 *
 * @example
 * const address = currentRequest<express.Request>().ip
 */
export function currentRequest<Request = unknown>(): Request {
  return incoming('currentRequest()').request as Request
}

/** The framework's own response object, from any bean. The type is the caller's word. */
export function currentResponse<Response = unknown>(): Response {
  return incoming('currentResponse()').response as Response
}
