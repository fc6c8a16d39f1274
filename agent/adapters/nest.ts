import { type CallHandler, type CanActivate, Catch, type ExceptionFilter, type INestApplication } from '@nestjs/common'
import { type Observable, tap } from 'rxjs'
import type { Agent } from '../agent.ts'
import { peekFrame } from '../context/ambient.ts'
import { ScopelensError } from '../context/errors.ts'
import type { Guard } from '../context/guard.ts'
import { errorReply } from '../http/error-reply.ts'
import type { HttpOptions } from '../http/lifecycle.ts'
import { routeGuard } from '../http/route-guard.ts'
import { middleware } from './express.ts'
import { plugin } from './fastify.ts'

export interface NestOptions extends HttpOptions {
  /** `false` leaves the errors of Scopelens to the app's own exception filters. */
  filter?: boolean
}

/**
 * Gives each request of a NestJS app its scopes, on either platform, whatever its prefixes and versions. Call it before
 * `app.listen()`. Errors of Scopelens keep their status, code and headers.
 *
 * @example
 * const app = await NestFactory.create(AppModule)
 * await mount(app, agent)
 */
export async function mount(app: INestApplication, agent: Agent, options: NestOptions = {}): Promise<void> {
  const { filter = true, ...http } = options
  const platform = app.getHttpAdapter()
  // Routes that exist by now would run without scopes or locks.
  if (Reflect.get(app, 'isInitialized') === true) {
    throw new ScopelensError(
      'INVALID_OPTION',
      'mount() came after the app had started. Call it before init() or listen().',
    )
  }
  if (platform.getType() === 'fastify') await platform.getInstance().register(plugin, { ...http, agent })
  else app.use(middleware(agent, http))
  app.useGlobalInterceptors({
    intercept: (_, next: CallHandler): Observable<unknown> => next.handle().pipe(noteErrors),
  })
  if (!filter) return

  class ScopelensFilter implements ExceptionFilter<ScopelensError> {
    catch(error: ScopelensError, host: Parameters<ExceptionFilter['catch']>[1]): void {
      if (host.getType() !== 'http') throw error
      const context = peekFrame()?.context
      const response: unknown = host.switchToHttp().getResponse()
      const { status, headers, body } = errorReply(error)
      if (status === 500) context?.runtime.report(error.code, error.message, context, error)
      if (context !== undefined) context.error = error
      if (platform.isHeadersSent(response)) {
        platform.end(response)
        return
      }
      for (const name in headers) platform.setHeader(response, name, headers[name] as string)
      platform.reply(response, { statusCode: status, ...JSON.parse(body) }, status)
    }
  }
  Catch(ScopelensError)(ScopelensFilter)
  app.useGlobalFilters(new ScopelensFilter())
}

const noteErrors = tap<unknown>({
  error(error: unknown): void {
    const context = peekFrame()?.context
    if (context !== undefined) context.error = error
  },
})

/**
 * A Nest guard that lets a request pass only if every guard does. A refusal keeps its own status, 401 or 403.
 *
 * @example
 * const AdminOnly = UseGuards(guard(adminOnly))
 */
export function guard(...guards: Guard[]): CanActivate {
  const check = routeGuard(guards)
  return { canActivate: (context) => check(context.switchToHttp().getRequest()).then(() => true) }
}
