import { inspect } from 'node:util'
import { UniqueConstraintViolationException } from '@mikro-orm/core'
import { entityManager, persistence, repository, transactional } from 'scopelens/data'
import { startInspector } from 'scopelens/inspector'
import { expect, it } from 'vitest'
import { testAgent } from '../support/agent.ts'
import { connectPanel, TOKEN } from '../support/panel-client.ts'
import { onEachDatabase } from './databases.ts'
import { Customer, make } from './model.ts'

const SECRET = "hunter2 - it's \\? $& - hunter2"

onEachDatabase('the error of a failed statement', (db) => {
  const signUp = (fields: object) => () =>
    repository(Customer).save(make(Customer, { name: 'Ada', passwordHash: SECRET, age: 987654, ...fields }))
  const start = () => testAgent({ plugins: [persistence(db.orm)] }, 'Development').agent
  const failureOf = (fn: () => unknown, agent = start()) => agent.run(transactional(fn)).catch((error) => error)

  it('keeps its class and its cause, and leaves no value in the history', async () => {
    const agent = start()
    const inspector = await startInspector(agent, { port: 0, token: TOKEN, print: false })
    const panel = await connectPanel(inspector?.url as string)
    const error = await failureOf(signUp({}), agent)
    expect(error).toBeInstanceOf(UniqueConstraintViolationException)
    expect(error.message).toMatch(/^insert into .* values \(\?, .* - .*unique constraint/i)
    await panel.entry((entry) => entry.kind === 'request' && entry.error !== undefined)
    const history = JSON.stringify(await panel.query('export', {}))
    expect(history).toMatch(/unique constraint/i)
    expect(history + inspect(error)).not.toMatch(/hunter2|987654|Ada/)
  })

  it.each([
    ['a missing value', () => entityManager.execute('insert into customer (name, invoice) values (null, ?)', [SECRET])],
    ['a value of the wrong type', () => entityManager.execute('update customer set id = ? where 2 - 1 = 1', [SECRET])],
    ['a literal', () => entityManager.execute("select 'hunter2' from nowhere")],
    ['a caught failure', () => entityManager.execute('select ? from nowhere', [SECRET]).catch(() => {})],
  ])('has no value after %s', async (_, fn) => {
    const error = await failureOf(fn)
    expect(error.message).toMatch(/null|mismatch|invalid input|no such table|does not exist/i)
    expect(inspect(error)).not.toContain('hunter2')
  })
})
