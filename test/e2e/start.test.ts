import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { inProject } from '../support/built.ts'
import { freePort } from '../support/free-port.ts'
import { startShop } from '../support/shop.ts'
import { Tab } from './shop-tab.ts'

const isFree = (port: number) =>
  new Promise((resolve) => {
    const server = createServer().once('error', () => resolve(false))
    server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)))
  })

test('npm start runs the shop in Development on PORT, and prints what is needed to inspect it', async () => {
  const port = await freePort()
  const shop = await startShop({ PORT: String(port), PROJECT_STAGE: undefined }, ['npm', 'start'])
  onTestFinished(() => shop.stop())
  const [token, panel] = [shop.printed('Pairing token'), new URL(shop.printed('Panel as a page') as string)]

  expect(shop.output).toContain('is open, in Development')
  expect(shop.url).toBe(`http://127.0.0.1:${port}`)
  expect(shop.printed('Extension')).toContain(`${inProject('dist', 'extension')} `)
  expect(existsSync(inProject('dist', 'extension', 'manifest.json'))).toBe(true)
  expect(token).toBe(readFileSync(join(shop.dataDir, 'inspector-token'), 'utf8').trim())
  expect(panel.hash).toBe(`#token=${token}`)
  expect(await (await fetch(panel)).text()).toContain('<title>Scopelens')

  const response = await fetch(shop.url)
  expect(response.headers.get('x-scopelens-inspector')).toContain(panel.host)
  expect(await isFree(Number(panel.port))).toBe(false)
  expect(JSON.stringify([...response.headers]) + (await response.text())).not.toContain(token)

  await shop.stop()
  expect(await isFree(port)).toBe(true)
}, 300_000)

test('in Production there is no inspector, header or banner, and mail is spooled', async () => {
  const inspectorPort = await freePort()
  const shop = await startShop({ PROJECT_STAGE: 'Production', SCOPELENS_INSPECTOR_PORT: String(inspectorPort) })
  onTestFinished(() => shop.stop())

  expect(shop.output).toContain('The inspector is off')
  expect(await isFree(inspectorPort)).toBe(true)
  for (const path of ['/', '/orders', '/basket?cid=gone']) {
    const { headers } = await fetch(shop.url + path, { redirect: 'manual' })
    expect([...headers.keys()].filter((name) => name.startsWith('x-scopelens'))).toEqual([])
  }

  const tab = await (await new Tab(shop.url).logIn('ada')).buy('Earl Grey')
  expect(tab.markup).not.toContain('class="stage"')
  await (await tab.goToPayment()).press('Pay')
  const spool = join(shop.dataDir, 'mail')
  expect(readdirSync(spool).map((file) => JSON.parse(readFileSync(join(spool, file), 'utf8')))).toEqual([
    {
      from: 'Leaf & Kettle <orders@leafandkettle.example>',
      to: 'ada@example.com',
      text: expect.stringContaining('order 5'),
    },
  ])
  expect(existsSync(join(shop.dataDir, 'inspector-token'))).toBe(false)
})
