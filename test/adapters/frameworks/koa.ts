import { createReadStream } from 'node:fs'
import { createServer } from 'node:http'
import { Readable } from 'node:stream'
import compression from 'compression'
import Koa from 'koa'
import { guard, middleware } from 'scopelens/koa'
import { type Answer, errorPage, type Framework, rawIncoming } from '../framework.ts'

function send(ctx: any, answer: Answer) {
  ctx.set(answer.headers ?? {})
  if (answer.cookie) ctx.append('Set-Cookie', answer.cookie)
  if (answer.redirect) return ctx.redirect(answer.redirect)
  ctx.status = answer.status ?? 200
  ctx.type = answer.file || answer.stream ? 'text' : 'json'
  if (answer.file) ctx.body = createReadStream(answer.file)
  else ctx.body = answer.stream ? Readable.from(answer.stream) : JSON.stringify(answer.json)
}

const compressing = (ctx: any, next: any) => compression()(ctx.req, ctx.res, () => {}) ?? next()

export const onKoa: Framework = {
  name: 'Koa',
  serve({ agent, options, trustProxy, prefix, compress, again, guards, route }) {
    const app = new Koa({ proxy: trustProxy })
    app.silent = true
    if (prefix) {
      app.use((ctx, next) => {
        ctx.path = ctx.path.replace('/shop', '')
        return next()
      })
    }
    if (compress === 'before') app.use(compressing)
    app.use(middleware(agent, { ...options, onError: (error, ctx) => send(ctx, errorPage(error)) }))
    if (again) app.use(middleware(again.agent, again.options))
    if (compress === 'after') app.use(compressing)
    if (guards) app.use(guard(...guards))
    app.use(async (ctx) => send(ctx, await route(ctx.path.split('/')[2], rawIncoming(ctx.req, ctx.res))))
    return createServer(app.callback())
  },
}
