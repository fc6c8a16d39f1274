import { expect, it, onTestFinished, vi } from 'vitest'
import { panelApp } from '../../../test/support/panel-app.ts'
import { memoryVault, TaskWebSocket } from '../../../test/support/panel-host.ts'
import { Agents } from './agents.ts'

vi.stubGlobal('WebSocket', TaskWebSocket)

async function startApp() {
  const app = await panelApp()
  onTestFinished(app.close)
  return app
}

/** A panel that is paired with the first of two apps, on a page of that app's. */
async function pairedPanel() {
  const [first, second] = [await startApp(), await startApp()]
  let report
  const agents = new Agents({
    vault: memoryVault(),
    tab: {
      watch: async (listener) => {
        report = listener
      },
      reload() {},
    },
  })
  await agents.start()
  const load = (url: string, address: string | undefined, kind = 'page') =>
    report({ url, address, kind, requestId: undefined })
  const link = () => agents.current.value?.link
  load(first.url, first.inspector.url)
  await link()?.start(first.inspector.token)
  await expect.poll(() => link()?.state.value).toBe('live')
  onTestFinished(() => link()?.stop())
  return { first, second, agents, load, link }
}

it('turns to the agent of a new page, but not to that of a call which the page makes', async () => {
  const { first, second, load, link } = await pairedPanel()
  load(second.url, second.inspector.url, 'other')
  expect(link()?.address).toBe(first.inspector.url)
  load(second.url, second.inspector.url)
  expect(link()?.address).toBe(second.inspector.url)
})

it('stays connected when another process of the same app serves a page', async () => {
  const { first, second, agents, load, link } = await pairedPanel()
  load(first.url, second.inspector.url)
  expect(link()?.address).toBe(first.inspector.url)
  expect(agents.all.value).toHaveLength(2)
})

it('follows an app that comes back on another port, and asks to pair there', async () => {
  const { first, second, load, link } = await pairedPanel()
  await first.close()
  await expect.poll(() => link()?.state.value).toBe('down')
  load(first.url, second.inspector.url, 'other')
  expect(link()?.address).toBe(second.inspector.url)
  await expect.poll(() => link()?.state.value).toBe('unpaired')
})

it('stops waiting for an app that comes back with its inspector off', async () => {
  const { first, agents, load, link } = await pairedPanel()
  await first.close()
  await expect.poll(() => link()?.state.value).toBe('down')
  load(first.url, undefined)
  expect([link(), agents.search.value]).toEqual([undefined, 'off'])
})

it('connects to an address that the user types, and refuses text that is none', async () => {
  const { second, agents, link } = await pairedPanel()
  expect(agents.connect('not an address')).toBe(false)
  expect(agents.connect(new URL(second.inspector.url).host)).toBe(true)
  expect(link()?.address).toBe(second.inspector.url)
})
