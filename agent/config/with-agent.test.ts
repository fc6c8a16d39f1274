import { alternatives, createAgent, scoped } from 'scopelens'
import { expect, onTestFinished, test } from 'vitest'
import { configFrom } from '../../test/support/config-project.ts'

function agentWith(properties) {
  const project = configFrom(properties, { env: { NODE_ENV: 'test' } })
  const agent = createAgent({ config: project.config })
  onTestFinished(() => agent.close())
  return { ...project, agent }
}

test("a bean's injected property stands still within a request, and is new in the next", async () => {
  const { agent, config, write } = agentWith('limit=1')
  const cart = scoped('limitedCart', () => config.inject({ items: [] }, { limit: (c) => c.number('limit') }), {
    scope: 'request',
  })
  const during = await agent.run(async () => {
    const before = cart.limit
    write('config/app.properties', 'limit=2')
    await config.reload()
    return [before, cart.limit]
  })
  expect([during, await agent.run(() => cart.limit)]).toEqual([[1, 1], 2])
})

test('exclusion picks the fake mailer in Development only', async () => {
  const mailer = alternatives('mailer', {
    smtp: scoped('smtp', () => ({ kind: 'smtp' }), { scope: 'application', exclude: { in: 'Development' } }),
    fake: scoped('fake', () => ({ kind: 'fake' }), { scope: 'application', exclude: { exceptIn: 'Development' } }),
  })
  expect(await agentWith('PROJECT_STAGE=Development').agent.run(() => mailer.get().kind)).toBe('fake')
  expect(await agentWith('PROJECT_STAGE=Staging').agent.run(() => mailer.get().kind)).toBe('smtp')
})
