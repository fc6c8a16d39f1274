import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { createAdaptorServer } from '@hono/node-server'
import compression from 'compression'
import express from 'express'
import Fastify from 'fastify'
import Koa from 'koa'
import { conversation, currentWindow, memoryStore } from 'scopelens'
import { openView, tab } from 'scopelens/browser'
import * as onExpress from 'scopelens/express'
import { plugin } from 'scopelens/fastify'
import * as onFetch from 'scopelens/fetch'
import * as onKoa from 'scopelens/koa'
import * as onNode from 'scopelens/node'
import { messaging, openViews, pageScript, tabs } from 'scopelens/tabs'
import { beforeAll, describe, expect, it } from 'vitest'
import { testAgent } from '../../../test/support/agent.ts'
import { ensureBuilt } from '../../../test/support/built.ts'
import { expressApp } from '../../../test/support/express-app.ts'
import { listen } from '../../../test/support/listen.ts'
import { runInScopes } from '../../run.ts'
import { Room } from './room.ts'

beforeAll(() => ensureBuilt())

const begin = () => conversation.begin({ id: 'c1' }).id as string
const servers = {
  express: (agent) =>
    createServer(
      express()
        .use(compression(), express.json(), onExpress.middleware(agent))
        .get('/begin', (_req, res) => res.send(begin())),
    ),
  async fastify(agent) {
    const app = Fastify()
    await app.register(plugin, { agent })
    await app.get('/begin', async () => begin()).ready()
    return app.server
  },
  koa: (agent) =>
    createServer(
      new Koa()
        .use(onKoa.middleware(agent))
        .use((ctx) => (ctx.body = begin()))
        .callback(),
    ),
  fetch: (agent) =>
    createAdaptorServer({ fetch: onFetch.handler(agent, () => new Response(begin())), overrideGlobalObjects: false }),
  node: (agent) => createServer(onNode.handler(agent, (_req, res) => res.end(begin()))),
}

const command = (client, body) =>
  client.request('/any?cid=c1', {
    method: 'POST',
    headers: { 'x-scopelens-action': 'view-command' },
    body: typeof body === 'string' ? body : JSON.stringify(body),
  })

/** A view as the page script would open it. `next` gives the next push, or `undefined` once the stream is over. */
async function joined(client, view) {
  const connection = new AbortController()
  const headers = { 'x-scopelens-action': 'view-stream' }
  const response = await client.fetch('/any?cid=c1', { method: 'POST', headers, signal: connection.signal })
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader()
  const next = async () => {
    const { value } = await reader.read()
    return value && JSON.parse(value.slice(6))
  }
  const { stream } = await next()
  await command(client, { do: 'join', view, name: view, stream })
  return { stream, next, hangUp: () => connection.abort() }
}

async function served(framework = 'express') {
  const parts = testAgent({ plugins: [tabs(), messaging()] })
  const client = await listen(await servers[framework](parts.agent))
  await client.get('/begin')
  return { ...parts, client }
}

describe.each(Object.keys(servers))('on %s', (framework) => {
  it('serves the script under any folder, for caches to keep', async () => {
    const { client } = await served(framework)
    const { body, headers } = await client.get('/shop/scopelens.js')
    const etag = headers.get('etag') as string
    expect([body.includes('scopelensFork'), headers.get('cache-control')]).toEqual([true, 'no-cache'])
    expect((await client.get('/scopelens.js', { 'if-none-match': etag })).status).toBe(304)
    expect((await client.get(`/scopelens.js?v=${JSON.parse(etag)}`)).headers.get('cache-control')).toContain(
      'immutable',
    )
  })

  it('pushes a message to a view, and notices when it hangs up', async () => {
    const { client, agent } = await served(framework)
    const left: string[] = []
    agent.on('messaging:left', ({ view }) => left.push(view.id))
    const view = await joined(client, 'a')
    expect((await command(client, { do: 'send', view: 'b', type: 'hi', data: 'é\n\n' })).body).toEqual([
      { id: 'a', name: 'a' },
    ])
    expect(await view.next()).toMatchObject({ to: 'a', message: { type: 'hi', data: 'é\n\n' } })
    view.hangUp()
    await expect.poll(() => left).toEqual(['a'])
  })
})

describe('view messaging', () => {
  it('keeps apart two sessions whose conversations have the same id', async () => {
    const { client } = await served()
    const other = client.copy()
    other.cookies.clear()
    const view = await joined(client, 'a')
    expect((await command(other, { do: 'send', view: 'b', type: 'hi' })).status).toBe(410)
    await other.get('/begin')
    expect((await command(other, { do: 'send', view: 'b', type: 'hi' })).body).toEqual([])
    expect((await command(other, { do: 'join', view: 'b', name: 'b', stream: view.stream })).status).toBe(503)
  })

  it('tells nothing to a stream whose cookie a login has retired', async () => {
    const { client, runtime } = await served()
    const view = await joined(client, 'a')
    const logIn = ({ unit }) => {
      unit.login = unit.root && 'ada'
      openViews.post('secret')
    }
    await runInScopes(runtime, logIn, { cookie: client.cookie, conversation: 'c1' })
    expect(await view.next()).toBeUndefined()
  })

  it('refuses malformed commands and a 65th view, and ends its streams when the agent closes', async () => {
    const { client, agent } = await served()
    const { stream, next } = await joined(client, 'v0')
    for (const body of [
      '',
      'null',
      '{',
      { do: 'send', view: 'a b', type: 'x' },
      { do: 'reply', view: 'a', request: 'r' },
    ]) {
      expect((await command(client, body)).status).toBe(400)
    }
    const join = async (n) => (await command(client, { do: 'join', view: `v${n}`, name: 'v', stream })).status
    for (let n = 1; n < 63; n += 1) await join(n)
    expect([await join(63), await join(64)]).toEqual([200, 429])
    await agent.close()
    expect(await next()).toBeUndefined()
  })

  it("reads a stored roster, less a dead process's views", async () => {
    const commit = JSON.parse(readFileSync(new URL('fixtures/roster.json', import.meta.url), 'utf8'))
    const store = memoryStore()
    await store.commit(commit)
    const { members, stale } = await new Room(
      testAgent({ store, clock: () => commit.now }).runtime,
      's1',
      'c1',
    ).roster()
    expect([members.map(({ name }) => name), stale.map(({ name }) => name)]).toEqual([['canvas'], ['s:dead', 'v:b']])
  })
})

describe('pageScript()', () => {
  it('keeps its options as text, and reports ids that change after it', async () => {
    const { browser, problems } = await expressApp({ agent: { plugins: [tabs()] } })
    const { run } = browser()
    expect((await run(() => pageScript({ base: '/shop/', nonce: '"><b>' }))).body).toMatch(
      /<script src="\/shop\/scopelens\.js\?v=[\w-]+" nonce="&#34;&#62;&#60;b&#62;">/,
    )
    expect([(await run(() => pageScript({ base: '//elsewhere.example' }))).body.code, problems]).toEqual([
      'INVALID_OPTION',
      [],
    ])
    await run(() => pageScript() + currentWindow.id)
    expect(problems).toMatchObject([{ code: 'PAGE_IDS_STALE' }])
  })
})

it('imports scopelens/browser in Node, where it does nothing', async () => {
  const view = openView()
  await view.post('hello')
  expect([tab.windowId(), tab.url('/a'), await view.askAll('hello')]).toEqual([undefined, '/a', []])
})
