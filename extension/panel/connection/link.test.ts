import { identity } from 'scopelens'
import { expect, it, onTestFinished, vi } from 'vitest'
import { freePort } from '../../../test/support/free-port.ts'
import { panelApp } from '../../../test/support/panel-app.ts'
import { memoryVault, TaskWebSocket } from '../../../test/support/panel-host.ts'
import { Feed } from '../state/feed.ts'
import { Inspection } from '../state/inspection.ts'
import { Link } from './link.ts'
import { Pairings } from './pairings.ts'

vi.stubGlobal('WebSocket', TaskWebSocket)

async function startApp(inspector = {}) {
  const app = await panelApp({ inspector })
  onTestFinished(app.close)
  return app
}

function linkTo(address: string) {
  const vault = memoryVault()
  const link = new Link(address, new Pairings(vault), (update) => inspection.receive(update))
  const inspection = new Inspection(address, link, false)
  onTestFinished(() => link.stop())
  const reaches = (state: string) => expect.poll(() => link.state.value).toBe(state)
  return { link, inspection, reaches, stored: vault.stored }
}

it('stores a token only once it has worked', async () => {
  const { inspector } = await startApp()
  const { link, reaches, stored } = linkTo(inspector.url)
  await link.start('wrong')
  await reaches('wrong-token')
  expect(stored.size).toBe(0)
  await link.start(inspector.token)
  await reaches('live')
  expect([...stored]).toEqual([[`tokens ${inspector.url}`, [inspector.token]]])
})

it('stays paired with two projects that take turns on one port', async () => {
  const port = await freePort()
  const { link, reaches } = linkTo(`http://127.0.0.1:${port}`)
  for (const token of ['first project', 'second project']) {
    const app = await startApp({ port, token })
    await link.start(token)
    await reaches('live')
    await app.close()
    await reaches('down')
  }
  await startApp({ port, token: 'first project' })
  await reaches('live')
})

it('refuses a call that is too large, and stays connected', async () => {
  const { inspector } = await startApp()
  const { link, reaches } = linkTo(inspector.url)
  await link.start(inspector.token)
  await reaches('live')
  await expect(link.query('sessions', { search: 'x'.repeat(70_000) })).rejects.toThrow('64 KiB')
  expect(await link.query('sessions', {})).toEqual({ sessions: [] })
})

it('feeds a long history a page at a time with no gap, and keeps a flood within bounds', async () => {
  const app = await startApp()
  const run = async (count: number) => {
    for (let index = 0; index < count; index++) await app.agent.run(() => identity.hasPermission(`p${made++}`))
  }
  let made = 0
  await run(450)
  const { link, inspection, reaches } = linkTo(app.inspector.url)
  await link.start(app.inspector.token)
  await reaches('live')
  const feed = new Feed(inspection, { kinds: ['decision'], sessions: 'all' })
  onTestFinished(feed.start())
  await expect.poll(() => feed.rows.value?.length).toBe(200)
  while (feed.hasOlder.value) await feed.loadOlder()
  expect(feed.rows.value?.map(({ operation }) => operation)).toEqual(
    Array.from({ length: 450 }, (_, index) => `p${449 - index}`),
  )

  for (let burst = 0; burst < 4; burst++) {
    await run(1000)
    await expect.poll(() => feed.rows.value?.[0]?.operation).toBe(`p${made - 1}`)
  }
  expect(feed.rows.value?.length).toBeLessThanOrEqual(2500)
  expect(feed.hasOlder.value).toBe(true)
})
