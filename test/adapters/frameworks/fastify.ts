import { createReadStream } from 'node:fs'
import { Readable } from 'node:stream'
import compression from 'compression'
import fastify from 'fastify'
import { guard, plugin } from 'scopelens/fastify'
import { type Answer, errorPage, type Framework, rawIncoming } from '../framework.ts'

export function sendWithFastify(reply: any, answer: Answer) {
  reply.headers(answer.headers ?? {})
  if (answer.cookie) reply.header('Set-Cookie', answer.cookie)
  if (answer.redirect) return reply.redirect(answer.redirect, 302)
  reply.code(answer.status ?? 200)
  if (answer.file) return reply.type('text/plain').send(createReadStream(answer.file))
  if (answer.stream) return reply.type('text/plain').send(Readable.from(answer.stream))
  return answer.status === 304 ? reply.send() : reply.type('application/json').send(JSON.stringify(answer.json))
}

export const compressHook = (request: any, reply: any, done: any) => compression()(request.raw, reply.raw, done)

export const onFastify = (name: string, http2: boolean): Framework => ({
  name,
  http2,
  async serve({ agent, options, trustProxy, prefix, compress, again, guards, route }) {
    const app = fastify({ trustProxy, ...(http2 && { http2 }) } as object)
    app.removeAllContentTypeParsers()
    app.addContentTypeParser('*', (_request, _body, done) => done(null))
    app.setErrorHandler((error, _request, reply) => sendWithFastify(reply, errorPage(error)))
    if (compress === 'before') app.addHook('onRequest', compressHook)
    await app.register(plugin, { agent, ...options })
    if (again) await app.register(plugin, { agent: again.agent, ...again.options })
    if (compress === 'after') app.addHook('onRequest', compressHook)
    const routes = async (child: any) => {
      child.all('/do/:name', { preHandler: guards ? [guard(...guards)] : [] }, async (request, reply) =>
        sendWithFastify(reply, await route(request.params.name, rawIncoming(request.raw, reply.raw))),
      )
    }
    await app.register(routes, { prefix: prefix ? '/shop' : '' })
    await app.ready()
    return app.server
  },
})
