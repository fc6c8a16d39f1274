import { currentWindow } from 'scopelens'
import { queueMessage, takeMessages } from 'scopelens/messages'
import { describe, expect, it } from 'vitest'
import { latch } from '../../test/support/agent.ts'
import { expressApp } from '../../test/support/express-app.ts'

async function setup() {
  const app = await expressApp({
    http: { lock: { '/poll': 'read-only' } },
    routes(routes) {
      routes.get(['/page', '/poll'], (_req, res) => res.json(takeMessages()))
      routes.get('/plain', (_req, res) => res.json(null))
    },
  })
  const browser = app.browser()
  const save = async () => {
    const path = app.handle((_req, res) => {
      queueMessage('Saved', 'success')
      res.redirect(303, '/page')
    })
    const { location, headers } = await browser.post(path, {}, { 'sec-fetch-dest': 'document' })
    return { location: location as string, wid: headers.get('x-window-id') }
  }
  return { ...app, browser, save }
}

const SAVED = [{ text: 'Saved', level: 'success' }]

describe('a queued message', () => {
  it('is shown once, after the redirect, and only in its own window', async () => {
    const { browser, save } = await setup()
    const { location } = await save()
    expect((await browser.navigate('/page?wid=other')).body).toEqual([])
    expect((await browser.navigate(location)).body).toEqual(SAVED)
    expect((await browser.navigate(location)).body).toEqual([])
  })

  it('is dropped by a page that does not show it', async () => {
    const { browser, save } = await setup()
    const { location, wid } = await save()
    await browser.navigate(`/plain?wid=${wid}`)
    expect((await browser.navigate(location)).body).toEqual([])
  })

  it('outlasts fetch calls and read-only requests', async () => {
    const { browser, save } = await setup()
    const { location, wid } = await save()
    await browser.get(`/plain?wid=${wid}`)
    expect((await browser.navigate(`/poll?wid=${wid}`)).body).toEqual(SAVED)
    expect((await browser.navigate(location)).body).toEqual(SAVED)
  })

  it('costs no cookie and no window where there is none', async () => {
    const { browser } = await setup()
    const { headers } = await browser.navigate('/page')
    expect([headers.get('set-cookie'), headers.get('x-window-id')]).toEqual([null, null])
  })

  it('is neither lost nor brought back by parallel requests', async () => {
    const { browser, save } = await setup()
    const { location, wid } = await save()
    const all = latch()
    let arrived = 0
    const together = (step) =>
      browser.run(
        async () => {
          step()
          if (++arrived === 6) all.open()
          await all.opened
          return currentWindow.id
        },
        { wid },
      )
    const texts = ['a', 'b', 'c', 'd', 'e']
    const answers = await Promise.all([
      ...texts.map((text) => together(() => queueMessage(text))),
      together(takeMessages),
    ])
    expect(answers.map(({ status }) => status)).toEqual(Array(6).fill(200))
    expect((await browser.navigate(location)).body.map(({ text }) => text).sort()).toEqual(texts)
  })

  it('gives way, with a report, in a window that never shows any', async () => {
    const { agent, problems } = await setup()
    const taken = await agent.run(() => {
      for (let count = 0; count <= 100; count++) queueMessage(String(count))
      return takeMessages()
    })
    expect([taken.length, taken[0].text]).toEqual([100, '1'])
    expect(problems).toMatchObject([{ code: 'MESSAGE_QUEUE_FULL' }])
  })
})
