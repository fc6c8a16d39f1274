import { once } from 'node:events'
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { createServer, request } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { conversation } from 'scopelens'
import { createConfig } from 'scopelens/config'
import { startInspector } from 'scopelens/inspector'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { readSettings } from '../../agent/inspector/options.ts'
import { CLOSE, PROTOCOL } from '../../agent/inspector/protocol.ts'
import { PROOF_MILLIS } from '../../agent/inspector/server/handshake.ts'
import { listen, MAX_UNPROVEN } from '../../agent/inspector/server/listener.ts'
import { testAgent } from '../support/agent.ts'
import { expressApp } from '../support/express-app.ts'
import { connectPanel, dial, EXTENSION_ORIGIN, inspectedApp, proof, TOKEN } from '../support/panel-client.ts'

const QUIET = { port: 0, token: TOKEN, print: false }

function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'scopelens-inspector-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  return folder
}

async function takenPort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => void server.close())
  return { server, port: (server.address() as any).port as number }
}

/** Unlike `fetch`, this sends the path and the Host as they are. */
async function get(url: string, path: string, headers = {}, method = 'GET') {
  const [response] = await once(request(url, { path, headers, method, agent: false }).end(), 'response')
  return { status: response.statusCode, headers: response.headers, body: (await response.toArray()).join('') }
}

/** An app with a conversation, the command that would end it, and the check that nothing did. */
async function guardedApp() {
  const app = await inspectedApp()
  const tab = app.browser()
  const response = await tab.run(() => void conversation.begin())
  const { session } = (await app.panel.detailOf(response)).summary
  const command = { type: 'command', id: 1, name: 'end', args: { session, key: `c:${response.cid}` } }
  const expectUntouched = async () => {
    expect((await tab.run(() => null, { cid: response.cid })).status).toBe(200)
    expect((await app.panel.query('history', { kinds: ['command'] })).entries).toEqual([])
  }
  return { url: app.inspector.url as string, command, expectUntouched }
}

describe('in Production', () => {
  it.each([{ PROJECT_STAGE: 'Production' }, {}])('nothing listens and no header is sent, with %o', async (env) => {
    const { agent, browser } = await expressApp({ agent: { config: createConfig({ env, argv: [], files: [] }) } })
    const { server, port } = await takenPort()
    await new Promise((resolve) => server.close(resolve))
    expect(await startInspector(agent, { ...QUIET, port })).toBeUndefined()
    await once(server.listen(port, '127.0.0.1'), 'listening')
    const { headers } = await browser().run(() => null)
    expect([...headers.keys()].filter((name) => name.startsWith('x-scopelens'))).toEqual([])
  })
})

describe('responses', () => {
  it('name the request and the inspector, whatever their status, and never the token', async () => {
    const { browser, inspector, handle } = await inspectedApp()
    const tab = browser()
    const responses = [
      await tab.run(() => void conversation.begin()),
      await tab.run(() => Promise.reject(new Error('Broken'))),
      await tab.run(() => null, { cid: 'gone' }),
      await tab.post(
        handle(() => null),
        {},
        { 'sec-fetch-site': 'cross-site' },
      ),
    ]
    expect(responses.map(({ status }) => status)).toEqual([200, 500, 410, 403])
    expect(new Set(responses.map(({ headers }) => headers.get('x-scopelens-id'))).size).toBe(4)
    for (const { headers } of responses) {
      expect(headers.get('x-scopelens-inspector')).toBe(inspector.url)
      expect(JSON.stringify([...headers])).not.toContain(TOKEN)
    }
  })
})

describe('a socket', () => {
  it.each([
    ['a web Origin', () => ({ origin: 'https://shop.example' })],
    ['the Origin null', () => ({ origin: 'null' })],
    ['the Origin of another local port', () => ({ origin: 'http://127.0.0.1:1' })],
    ['an Origin that only starts like ours', (url: string) => ({ origin: `${url}.shop.example` })],
    ['an Origin that only ends like an extension’s', () => ({ origin: `https://shop.example/${EXTENSION_ORIGIN}` })],
    [
      'a foreign Host',
      (url: string) => ({ origin: EXTENSION_ORIGIN, headers: { host: `shop.example:${new URL(url).port}` } }),
    ],
    [
      'a foreign Host that is also its Origin',
      () => ({ origin: 'http://shop.example', headers: { host: 'shop.example' } }),
    ],
  ])('with %s is refused before any frame', async (_name, options) => {
    const { url } = await guardedApp()
    const link = dial(url, options(url))
    expect((await link.closed).failure?.message).toContain('403')
    expect(link.frames).toEqual([])
  })

  it.each([
    ['Chrome’s extension', () => ({ origin: EXTENSION_ORIGIN })],
    ['Firefox’s extension', () => ({ origin: 'moz-extension://0b7e1a52-1c1f-4a56-9c2e-3f5d6e7a8b9c' })],
    ['the inspector’s own page', (url: string) => ({ origin: url })],
    ['a program, with no Origin,', () => ({})],
  ])('from %s is let in with the token, which neither side sends', async (_name, options) => {
    const { url } = await guardedApp()
    const link = dial(url, options(url))
    await link.prove()
    await link.next(({ type }) => type === 'snapshot')
    expect(link.messages[1]).toEqual({
      type: 'welcome',
      proof: proof(TOKEN, 'agent', url, link.messages[0].challenge, 'n'),
    })
    expect(link.frames.join()).not.toContain(TOKEN)
  })

  it.each([
    ['a wrong token', CLOSE.wrongToken, (link: any) => link.prove('wrong')],
    ['a proof made for another address', CLOSE.wrongToken, (link: any) => link.prove(TOKEN, 'http://127.0.0.1:1')],
    [
      'the proof for another challenge',
      CLOSE.wrongToken,
      (link: any, url: string) =>
        link.send({ type: 'prove', protocol: PROTOCOL, nonce: 'n', proof: proof(TOKEN, 'panel', url, 'old', 'n') }),
    ],
    [
      'the token itself',
      CLOSE.wrongToken,
      (link: any) => link.send({ type: 'prove', protocol: PROTOCOL, nonce: 'n', proof: TOKEN }),
    ],
    ['another version', CLOSE.otherVersion, (link: any, url: string) => link.prove(TOKEN, url, PROTOCOL + 1)],
    ['no proof', CLOSE.badMessage, () => {}],
  ])('with %s gets no data, no second try and runs no command', async (_name, code, first) => {
    const { url, command, expectUntouched } = await guardedApp()
    const link = dial(url)
    await link.next(({ type }) => type === 'hello')
    await first(link, url)
    link.send(command)
    await link.prove()
    link.send(command)
    expect((await link.closed).code).toBe(code)
    expect(link.messages.map(({ type }) => type)).toEqual(['hello'])
    await expectUntouched()
  })

  it('that stays silent is closed', async () => {
    const { url } = await guardedApp()
    vi.useFakeTimers({ toFake: ['setTimeout'] })
    onTestFinished(() => void vi.useRealTimers())
    const link = dial(url)
    await once(link.socket, 'message')
    vi.advanceTimersByTime(PROOF_MILLIS)
    vi.useRealTimers()
    expect((await link.closed).code).toBe(CLOSE.tooSlow)
  })

  it('among many silent ones still gets in, at the cost of the oldest', async () => {
    const { url } = await guardedApp()
    const oldest = dial(url)
    await oldest.opened()
    await Promise.all(Array.from({ length: MAX_UNPROVEN - 1 }, () => dial(url).opened()))
    expect((await connectPanel(url)).snapshot.info.stage).toBe('Development')
    expect((await oldest.closed).code).toBe(1006)
  })

  it.each([
    ['over 64 KiB', 1009, JSON.stringify({ type: 'watch', all: true, sessions: ['x'.repeat(65_536)] })],
    ['that is no JSON', CLOSE.badMessage, '{'],
    ['of an unknown type', CLOSE.badMessage, '{"type":"constructor"}'],
    ['that is binary', CLOSE.badMessage, Buffer.from('{"type":"watch","all":true,"sessions":[]}')],
  ])('is closed by a message %s', async (_name, code, data) => {
    const { url, command, expectUntouched } = await guardedApp()
    const panel = await connectPanel(url)
    panel.socket.send(data)
    panel.send(command)
    expect((await panel.closed).code).toBe(code)
    await expectUntouched()
  })

  it('stays open after a call that the agent does not know, and answers many at once', async () => {
    const { panel } = await inspectedApp()
    for (const call of [panel.query('toString'), panel.query('session', { session: 1 }), panel.command('eval', {})].map(
      (each) => each.catch((error) => error),
    )) {
      expect(await call).toMatchObject({ code: 'INSPECTOR_BAD_CALL' })
    }
    expect(await Promise.all(Array.from({ length: 100 }, () => panel.query('checkpoints')))).toHaveLength(100)
  })
})

describe('the plain page', () => {
  async function served() {
    const folder = scratchFolder()
    mkdirSync(join(folder, 'panel/assets'), { recursive: true })
    for (const file of ['panel/index.html', 'panel/assets/app.js', 'outside.js'])
      writeFileSync(join(folder, file), file)
    const listener = await listen(readSettings(QUIET, testAgent().agent.config), TOKEN, join(folder, 'panel'), () => {})
    onTestFinished(() => listener.close())
    return listener.url
  }

  it('is served with a strict policy, and may not be framed', async () => {
    const url = await served()
    const { body, headers } = await get(url, '/?view=config')
    expect(body).toBe('panel/index.html')
    expect(headers['content-security-policy']).toMatch(
      /^default-src 'none'; .*frame-ancestors 'none'; connect-src ws:\/\/127.0.0.1:\d+\/socket$/,
    )
    expect(
      (await get(url, '/assets/app.js', { host: `localhost:${new URL(url).port}` })).headers['content-type'],
    ).toContain('javascript')
  })

  it('gives nothing outside its folder, to a foreign Host or to a web Origin', async () => {
    const url = await served()
    for (const path of ['/../outside.js', '/%2e%2e/outside.js', '/assets/../../outside.js', '/assets']) {
      expect((await get(url, path)).status).toBe(404)
    }
    expect((await get(url, '/', { host: 'shop.example' })).status).toBe(403)
    expect((await get(url, '/', { origin: 'https://shop.example' })).status).toBe(403)
    expect((await get(url, '/', {}, 'POST')).status).toBe(405)
  })
})

describe('starting', () => {
  it('takes the next free port, unless an address is advertised', async () => {
    const { port } = await takenPort()
    const { agent } = testAgent()
    await expect(startInspector(agent, { ...QUIET, port, url: `http://localhost:${port}` })).rejects.toMatchObject({
      code: 'INSPECTOR_CANNOT_LISTEN',
    })
    expect(Number(new URL((await startInspector(agent, { ...QUIET, port }))?.url as string).port)).toBeGreaterThan(port)
    await expect(startInspector(agent, QUIET)).rejects.toMatchObject({ code: 'INSPECTOR_RUNNING' })
  })

  it('advertises the address that a container’s port is published at, and answers to it', async () => {
    const { server, port } = await takenPort()
    await new Promise((resolve) => server.close(resolve))
    const url = 'http://shop.test:19339'
    const { agent, browser } = await expressApp()
    await startInspector(agent, { ...QUIET, port, url: `${url}/` })
    expect((await browser().run(() => null)).headers.get('x-scopelens-inspector')).toBe(url)
    const link = dial(`http://127.0.0.1:${port}`, { origin: url, headers: { host: 'shop.test:19339' } })
    await link.prove(TOKEN, url)
    await link.next(({ type }) => type === 'snapshot')
  })

  it('prints the token and a link to the terminal, not to the log, and pairs again after a restart', async () => {
    const print = vi.spyOn(console, 'log').mockImplementation(() => {})
    onTestFinished(() => print.mockRestore())
    const env = {
      PROJECT_STAGE: 'Development',
      SCOPELENS_INSPECTOR_PORT: '0',
      SCOPELENS_INSPECTOR_DIR: scratchFolder(),
    }
    const start = async () => {
      const parts = testAgent({ config: createConfig({ env, argv: [], files: [] }) })
      return { ...parts, ...((await startInspector(parts.agent)) as any) }
    }
    const first = await start()
    expect(print.mock.calls[0][0]).toContain(`Pairing token: ${first.token}`)
    expect(print.mock.calls[0][0]).toContain(`${first.url}/#token=${first.token}`)
    expect(JSON.stringify(first.logs)).not.toContain(first.token)
    await first.agent.close()
    await connectPanel((await start()).url, first.token)
  })

  it.each([
    { port: -1 },
    { port: '80' },
    { token: '' },
    { host: 'a:1' },
    { url: 'http://a/b' },
    { readOnly: 'no' },
    { readonly: true },
    { host: '0.0.0.0', token: 'short' },
  ])('refuses the options %o', (options) => {
    expect(() => readSettings(options as any, testAgent().agent.config)).toThrow(
      expect.objectContaining({ code: 'INVALID_OPTION' }),
    )
  })
})

describe('closing', () => {
  it('the agent closes the inspector and its panels', async () => {
    const { agent, inspector, panel } = await inspectedApp()
    await agent.close()
    expect((await panel.closed).code).toBe(1001)
    const { server } = await takenPort()
    await new Promise((resolve) => server.close(resolve))
    await once(server.listen(Number(new URL(inspector.url).port), '127.0.0.1'), 'listening')
    await expect(startInspector(agent, QUIET)).rejects.toMatchObject({ code: 'AGENT_CLOSED' })
  })

  it('the inspector ends its headers and its recording', async () => {
    const { inspector, browser, runtime } = await inspectedApp()
    await Promise.all([inspector.close(), inspector.close()])
    expect((await browser().run(() => null)).headers.has('x-scopelens-id')).toBe(false)
    expect(runtime.events.wants('state:committed')).toBe(false)
  })
})
