import { conversation, defineScope, formToken } from 'scopelens'
import { messaging, openViews, tabs } from 'scopelens/tabs'
import { expect, it } from 'vitest'
import { inspectedApp } from './support/panel-client.ts'

it('shows forks, messages, form tokens and contexts by key to a panel, but no key', async () => {
  const client = defineScope('client', { key: () => 'the-api-key' })
  const { panel, browser } = await inspectedApp({ agent: { plugins: [tabs(), messaging(), client] } })
  const firstRows = ({ tables }) => Object.fromEntries(tables.map(({ title, rows }) => [title, rows[0]]))
  const tab = browser()
  const response = await tab.run(async () => {
    conversation.begin({ id: 'c1' })
    client.current.set('plan', 'free')
    await formToken.consume(formToken.create())
  })
  const detail = await panel.detailOf(response)
  const [scope, id] = firstRows(detail)['Contexts by key']
  expect([scope, JSON.stringify(detail.notes)]).toEqual(['client', expect.stringContaining('Accepted')])
  expect((await panel.query('sessions', { space: client.space })).sessions).toMatchObject([{ id }])
  expect(JSON.stringify(await panel.query('session', { session: id }))).toContain('free')

  const posted = await tab.run(() => openViews.post('changed'), { cid: 'c1' })
  expect(firstRows(await panel.detailOf(posted))['View messages']).toEqual(['changed', 'event', 'server', ''])
  const forked = await tab.get('/any?cid=c1&wid=one&scopelensFork=two')
  expect(firstRows(await panel.detailOf(forked)).Forked).toEqual(['one', 'two'])
  expect(panel.frames.join()).not.toContain('the-api-key')
})
