import { errorHandlers } from 'scopelens/errors'
import { loadMessages, queueMessage } from 'scopelens/messages'
import { partial } from 'scopelens/partial'
import { createScheduler } from 'scopelens/scheduler'
import { defineForm } from 'scopelens/validation'
import { definePages, page, pageRouter } from 'scopelens/views'
import { expect, it } from 'vitest'
import { z } from 'zod'
import { inspectedApp } from './support/panel-client.ts'

it('shows each module of the toolkit to a panel', async () => {
  const errors = errorHandlers()
  errors.on(RangeError, (event) => event.handled())
  const messages = loadMessages(new URL('../agent/messages/fixtures/Messages', import.meta.url))
  const form = defineForm('age', z.object({ age: z.number('No number') }))
  const api = partial<any>('api', () => {}, { scope: 'request' })
  const router = pageRouter(definePages({}, { all: page() }), {
    async all() {
      api.ping()
      queueMessage(messages.farewell())
      await form.submit({})
      await errors.handle(new RangeError())
      return 'done'
    },
  })
  const app = await inspectedApp({ agent: { plugins: [errors] }, routes: (routes) => routes.use(router.middleware()) })
  createScheduler(app.agent).schedule('tidy', '@yearly', () => {})
  const firstRows = ({ tables }) => Object.fromEntries(tables.map(({ title, rows }) => [title.split(':')[0], rows[0]]))
  const row = (...cells) => expect.arrayContaining(cells)

  expect(firstRows(await app.panel.detailOf(await app.browser().get('/all')))).toMatchObject({
    'Partial beans': ['api', 'ping'],
    Messages: row('farewell', 'en'),
    'Queued messages': ['queued', 'info', 'Goodbye'],
    'Form faults': ['age', 'age', 'No number'],
    'Error handlers': row('RangeError', 'handled'),
    'Page phases': row('all', 'access'),
  })
  expect(firstRows(await app.panel.query('tables', { offset: 0, limit: 10 }))).toMatchObject({
    'Error handlers': row('RangeError', 'on'),
    Jobs: row('tidy', '@yearly', 'scheduled'),
    Messages: row('default'),
    Pages: row('all', '/all', 'GET'),
  })
})
