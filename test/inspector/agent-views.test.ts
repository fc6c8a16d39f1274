import { createRequire } from 'node:module'
import { identity } from 'scopelens'
import { createConfig } from 'scopelens/config'
import { describe, expect, it } from 'vitest'
import { addTable, inspection } from '../../agent/context/tables.ts'
import { parseHistoryFile } from '../../agent/inspector/protocol.ts'
import { inspectedApp } from '../support/panel-client.ts'
import { child, security, started, stats, timing } from './checkout-app.ts'

const expressSession = createRequire(import.meta.url)('express-session')

describe('scopes', () => {
  it('list definitions, instances, uses, exclusions and the host’s session', async () => {
    const before = (app: any) => app.use(expressSession({ secret: 's', resave: false, saveUninitialized: true }))
    const { tab, cid, panel, session } = await started({ before }, 'tea')
    await panel.detailOf(
      await tab.run(
        (req) => {
          req.session.visits = timing.steps = stats.hits = 3
        },
        { cid },
      ),
    )
    const { beans, hostSession } = await panel.query('scopes', { session })
    const bean = (name: string) => beans.find((each: any) => each.name === name)
    expect(bean('cart')).toMatchObject({
      scope: 'conversation',
      site: expect.stringContaining('checkout-app.ts'),
      instances: [{ owner: `c:${cid}` }],
    })
    expect(bean('timing').instances).toMatchObject([{ owner: 'request', bean: { value: { text: '{steps: 3}' } } }])
    expect(bean('stats')).toMatchObject({
      uses: ['prefs'],
      instances: [{ bean: { value: { text: '{hits: 3, prefs: prefs}' } } }],
    })
    expect(bean('mailer').excluded).toContain('Development')
    expect(hostSession.value.text).toBe('Session {visits: 3}')
  })
})

describe('security', () => {
  it('shows the identity, and each decision with its votes and call site', async () => {
    const { tab, panel, tree, session } = await started({ agent: { security } })
    await tab.run(() => identity.login({ name: 'ann' } as any))
    const denied = await tab.run(() => identity.authorize({ type: 'Order', id: 17 } as any, 'delete' as never))
    expect((await tree()).identity).toMatchObject({
      userId: 'ann',
      groups: ['/sales/north'],
      roles: [{ role: 'clerk', group: '/sales' }],
      verifiedUntil: expect.any(Number),
    })
    expect(await panel.entry(({ kind }) => kind === 'login')).toMatchObject({
      event: 'logged in',
      user: 'ann',
      session,
    })
    expect(await panel.detailOf(denied)).toMatchObject({
      summary: { status: 403, denied: 1 },
      entries: [
        {
          resource: 'Order 17',
          outcome: 'denied',
          votes: [
            { by: 'reader', vote: 'abstain' },
            { by: 'frozen', vote: 'deny', reason: 'It has shipped' },
          ],
          site: expect.stringContaining('agent-views.test.ts'),
        },
      ],
    })
  })

  it('tries a check as a session’s user or as nobody, and tells no audit hook', async () => {
    const audited: unknown[] = []
    const { tab, panel, session } = await started({
      agent: { security: { ...security, audit: (each: unknown) => audited.push(each) } },
    })
    await tab.run(() => identity.login({ name: 'ann' } as any))
    const check = { type: 'Order', id: '17', operation: 'read' }
    expect(await panel.query('check', { ...check, session })).toMatchObject({ outcome: 'permitted', user: 'ann' })
    expect(await panel.query('check', check)).toMatchObject({ outcome: 'denied' })
    expect(audited).toEqual([])
  })
})

it('explains config: the stage, each origin and what it shadows', async () => {
  const config = createConfig({
    env: { PROJECT_STAGE: 'Development', CART_LIMIT: '5' },
    argv: ['-Dcart.limit=7'],
    files: [],
  })
  config.get('cart.limit')
  const { panel } = await inspectedApp({ agent: { config } })
  const view = await panel.query('config')
  expect(view).toMatchObject({
    stage: 'Development',
    stageSource: 'PROJECT_STAGE in environment',
    excluded: [{ name: 'mailer' }],
  })
  expect(view.keys.find(({ key }: any) => key === 'cart.limit')).toMatchObject({
    value: '7',
    shadowed: [{ key: 'CART_LIMIT', value: '5' }],
  })
})

it('shows the tables and notes of optional modules, and survives one that fails', async () => {
  const { runtime, tab, cid, panel, record } = await started({}, 'tea')
  addTable(runtime, {
    of: 'agent',
    title: 'Jobs',
    columns: ['Name', 'API token'],
    rows: () => [
      ['a', 'x'],
      ['b', 'y'],
    ],
  })
  addTable(runtime, { of: 'agent', title: 'Broken', columns: [], rows: () => Promise.reject(new Error('No database')) })
  addTable(runtime, {
    of: 'record',
    title: 'Entries',
    columns: ['Name'],
    rows: ({ entries }) => [...entries.keys()].map((name) => [name]),
  })
  const response = await tab.run(
    () => {
      for (const context of runtime.contexts) {
        inspection(runtime)?.row(context, { title: 'Queries', columns: ['SQL', 'ms'] }, ['select 1', 2])
        inspection(runtime)?.note(context, 'Locale', 'de')
      }
    },
    { cid },
  )
  expect((await panel.query('tables', { offset: 1 })).tables).toMatchObject([
    { rows: [['b', '********']], total: 2 },
    { rows: [['No database']] },
  ])
  expect((await record()).tables).toMatchObject([{ title: 'Entries', rows: [['cart']] }])
  expect((await record('session')).tables).toEqual([])
  expect(await panel.detailOf(response)).toMatchObject({
    tables: [{ rows: [['select 1', 2]] }],
    notes: [{ label: 'Locale', text: 'de' }],
  })
})

it('exports a history that opens with no server, with whole values', async () => {
  const { panel, session } = await started({}, { a: { b: { c: { d: 'deep' } } } })
  const file: any = parseHistoryFile(JSON.stringify(await panel.query('export')))
  expect(file).toMatchObject({
    info: { commands: [] },
    sessions: [{ id: session }],
    requests: [{ changes: [{ name: 'cart' }] }],
  })
  expect(['items', '0', 'a', 'b', 'c', 'd'].reduce(child, file.sessions[0].records[1].beans[0].value).text).toBe('deep')
})
