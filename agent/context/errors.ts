export interface ErrorDetails {
  /** The HTTP status that frameworks answer with. 500 unless given. */
  status?: number
  /** Response headers that go with the status, such as `Retry-After`. */
  headers?: Readonly<Record<string, string>>
  /** A machine-readable refinement of the code, such as `expired`. */
  reason?: string
  cause?: unknown
}

/**
 * Every error that Scopelens raises. `code` is stable, and the message names the cause and the remedy.
 *
 * @example
 * if (error instanceof ScopelensError && error.code === 'CONVERSATION_GONE') res.redirect('/start')
 */
export class ScopelensError extends Error {
  override readonly name: string = 'ScopelensError'
  readonly code: string
  readonly status: number
  /** The same as `status`, under the name that Fastify and NestJS read. */
  readonly statusCode: number
  /** Whether the message is fit for the client, as Koa and `http-errors` mean it. */
  readonly expose: boolean
  declare readonly headers?: Readonly<Record<string, string>>
  declare readonly reason?: string
  /** On `CONVERSATION_GONE` for a child: the id of the conversation that it was begun in, if that still runs. */
  declare readonly parentId?: string
  /** On `ENTITY_CONFLICT`: the entity whose row someone else changed. */
  declare readonly entity?: object

  constructor(code: string, message: string, details: ErrorDetails = {}) {
    super(message, 'cause' in details ? { cause: details.cause } : undefined)
    this.code = code
    this.status = details.status ?? 500
    this.statusCode = this.status
    this.expose = this.status < 500
    if (details.headers) this.headers = details.headers
    if (details.reason) this.reason = details.reason
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
