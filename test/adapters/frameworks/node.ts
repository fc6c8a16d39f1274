import { createReadStream } from 'node:fs'
import { pipeline, Readable } from 'node:stream'
import compression from 'compression'
import { guard, handler } from 'scopelens/node'
import { type Answer, errorPage, type Framework, rawIncoming } from '../framework.ts'

function send(res: any, { status = 200, cookie, redirect, file, stream, json, ...answer }: Answer) {
  const headers = { ...answer.headers, ...(cookie && { 'set-cookie': cookie }) }
  if (redirect) res.writeHead(302, { ...headers, location: redirect }).end()
  else if (file || stream) {
    res.writeHead(status, { ...headers, 'content-type': 'text/plain' })
    pipeline(file ? createReadStream(file) : Readable.from(stream), res, () => {})
  } else res.writeHead(status, { ...headers, 'content-type': 'application/json' }).end(JSON.stringify(json))
}

const compressing = (listener: any) => (req: any, res: any) => compression()(req, res, () => {}) ?? listener(req, res)

export const onNode = (name: string, createServer: any, http2: boolean): Framework => ({
  name,
  http2,
  serve({ agent, options, trustProxy, compress, again, guards, route }) {
    const onError = (error, _req, res) => send(res, errorPage(error))
    let listener: any = async (req, res) => {
      if (guards) await guard(...guards)(req)
      send(res, await route(/\/do\/(\w+)/.exec(req.url)?.[1] ?? '', rawIncoming(req, res)))
    }
    if (compress === 'after') listener = compressing(listener)
    if (again) listener = handler(again.agent, listener, { ...again.options, onError })
    listener = handler(agent, listener, { ...options, trustProxy, onError })
    return createServer(compress === 'before' ? compressing(listener) : listener)
  },
})
