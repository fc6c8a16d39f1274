import { currentContext } from '../context/ambient.ts'
import { toMillis } from '../context/duration.ts'
import { ScopelensError } from '../context/errors.ts'
import { CHECK, type Guard } from '../context/guard.ts'
import { randomId } from '../context/ids.ts'
import { inspection } from '../context/tables.ts'
import { atClose } from '../scopes/at-close.ts'
import type { RequestContext } from '../scopes/request-context.ts'
import { type Spending, spend } from './spent-tokens.ts'

declare module '../context/events.ts' {
  interface AgentEvents {
    'form:accepted': object
    /** `reason` is that of the error: `sent`, `running`, `missing`, `malformed` or `expired`. */
    'form:refused': { readonly reason: string }
    /** The attempt failed, so the form can be sent again. */
    'form:released': object
  }
}

/**
 * One-time tokens: of any number of copies of a form, the handler runs once. It is also a route guard.
 *
 * @example
 * app.get('/pay', (req, res) => res.send(`<form method="post">${formToken.field()}<button>Pay</button></form>`))
 * app.post('/pay', guard(formToken), pay)
 */
export interface FormToken extends Guard {
  /** A new token, for the `formToken` field or the `X-Form-Token` header. Making one stores nothing. */
  create(): string
  /** A new token as a hidden input. */
  field(): string
  /**
   * Spends the request's token, or the given one, and rejects if that has been done before. A response of 400 or
   * above gives it back.
   */
  consume(token?: string): Promise<void>
  /** Gives the token back whatever the response, as when invalid input is answered with 200 or a redirect. */
  release(): void
}

const FIELD = 'formToken'
const TOKEN = /^([0-9a-z]{1,11})\.[\w-]{22}$/
const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS']
/** How far the clocks of two processes may differ. */
const SKEW = 300_000

interface Attempt {
  /** A guard and the handler behind it may both consume the token. */
  readonly tokens: Map<unknown, Promise<void>>
  released: boolean
}

export const formToken: FormToken = {
  create: () => `${Math.floor(currentContext(FIELD).runtime.now()).toString(36)}.${randomId()}`,
  field: () => `<input type="hidden" name="${FIELD}" value="${formToken.create()}">`,
  async consume(given) {
    const context = currentContext(FIELD)
    const token = given ?? tokenIn(context)
    const attempt = attemptOf(context)
    if (!attempt.tokens.has(token)) attempt.tokens.set(token, context.keepOpenFor(consume(context, token, attempt)))
    await attempt.tokens.get(token)
  },
  release() {
    attemptOf(currentContext(FIELD)).released = true
  },
  [CHECK]() {
    const context = currentContext(FIELD)
    const showsForm = SAFE_METHODS.includes(context.http?.incoming.method ?? '') && tokenIn(context) === undefined
    return showsForm ? undefined : formToken.consume()
  },
}

function attemptOf({ locals }: RequestContext): Attempt {
  if (!locals.has(formToken)) locals.set(formToken, { tokens: new Map(), released: false })
  return locals.get(formToken) as Attempt
}

function tokenIn({ http }: RequestContext): unknown {
  const sent = http?.parameter(FIELD) ?? (http?.incoming.header('x-form-token') || undefined)
  const body = http?.incoming.body
  return sent ?? (typeof body === 'object' && body !== null ? Reflect.get(body, FIELD) : undefined)
}

async function consume(context: RequestContext, token: unknown, attempt: Attempt): Promise<void> {
  const { runtime } = context
  let spending: Spending
  try {
    context.checkWritable('formToken.consume()')
    spending = await spend(context, String(token), timeLeft(context, token) + SKEW)
  } catch (error) {
    if (error instanceof ScopelensError && error.code.startsWith('FORM_') && error.reason !== undefined) {
      runtime.events.emit('form:refused', { reason: error.reason }, context)
      inspection(runtime)?.note(context, 'Form token', `Refused: ${error.reason}`)
    }
    throw error
  }
  atClose(context, async () => {
    // The handler of an abandoned request may still be at work, so its token stays spent.
    const failed = context.outcome === 'discarded' || (context.status ?? 0) >= 400
    const keep = !attempt.released && (context.outcome === 'abandoned' || !failed)
    await spending.settle(keep)
    if (keep) return
    runtime.events.emit('form:released', {}, context)
    inspection(runtime)?.note(context, 'Form token', 'Given back, so the form can be sent again')
  })
  runtime.events.emit('form:accepted', {}, context)
  inspection(runtime)?.note(context, 'Form token', 'Accepted')
}

/** A token tells its own age, so a spent one need be remembered only until it would be refused anyway. */
function timeLeft({ runtime }: RequestContext, token: unknown): number {
  if (token === undefined || token === '') {
    const message = 'The form came without its one-time token. Put formToken.field() in it, and parse the body first.'
    throw new ScopelensError('INVALID_FORM_TOKEN', message, { status: 400, reason: 'missing' })
  }
  const issued = typeof token === 'string' ? TOKEN.exec(token)?.[1] : undefined
  const age = runtime.now() - Number.parseInt(issued ?? '', 36)
  if (!(age >= -SKEW)) {
    const message = "The form's one-time token is not one of this app's. Load the form afresh."
    throw new ScopelensError('INVALID_FORM_TOKEN', message, { status: 400, reason: 'malformed' })
  }
  const lifetime = toMillis(runtime.config.duration('scopelens.formTimeout') ?? '24h', 'scopelens.formTimeout')
  if (age < lifetime) return Math.ceil(lifetime - age)
  const message = 'This form is too old to be sent. Load it afresh.'
  throw new ScopelensError('FORM_EXPIRED', message, { status: 410, reason: 'expired' })
}
