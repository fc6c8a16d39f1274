import { openAsBlob } from 'node:fs'
import { createAdaptorServer } from '@hono/node-server'
import { Hono } from 'hono'
import { compress as compressing } from 'hono/compress'
import { guard, handler } from 'scopelens/fetch'
import { errorPage, type Framework } from '../framework.ts'

function onError(error: unknown) {
  const { status, json } = errorPage(error)
  return Response.json(json, { status })
}

async function* bytesOf(chunks: AsyncIterable<string | Buffer>) {
  for await (const chunk of chunks) yield Buffer.from(chunk)
}

/** `fast` is the default of @hono/node-server, which replaces the global `Request` and `Response` for good. */
export const onHono = (name: string, fast: boolean): Framework => ({
  name,
  serve({ agent, options, trustProxy, prefix, compress, again, guards, route }) {
    const app = new Hono().basePath(prefix ? '/shop' : '/')
    app.onError((error) => {
      throw error
    })
    if (compress) app.use(compressing())
    if (guards) app.use('/do/*', guard(...guards))
    app.all('/do/:name', async (c) => {
      const answer = await route(c.req.param('name'), {
        text: () => c.req.text(),
        upload: async () => ((await c.req.parseBody()).file as File).size,
      })
      for (const [name, value] of Object.entries(answer.headers ?? {})) c.header(name, value)
      if (answer.cookie) c.header('Set-Cookie', answer.cookie, { append: true })
      if (answer.redirect) return c.redirect(answer.redirect)
      if (answer.status === 304) return c.body(null, 304)
      const plain = { 'content-type': 'text/plain' }
      if (answer.file) return c.body((await openAsBlob(answer.file)).stream(), 200, plain)
      if (answer.stream) return c.body((ReadableStream as any).from(bytesOf(answer.stream)), 200, plain)
      return c.json(answer.json as any, (answer.status ?? 200) as any)
    })
    const inner = again ? handler(again.agent, app.fetch, { ...again.options, onError }) : app.fetch
    const fetch = handler(agent, inner, { ...options, trustProxy, onError })
    return createAdaptorServer({ fetch, overrideGlobalObjects: fast })
  },
})
