import { readFileSync } from 'node:fs'
import { identity } from 'scopelens'
import { memoryUserStore } from 'scopelens/security'
import { expect, it } from 'vitest'
import { securedApp } from '../../test/support/secured-app.ts'
import { KEPT_ENTRY, KeptRecords } from './kept-records.ts'
import { commitAlone } from './stored-sessions.ts'

const fixtures = JSON.parse(readFileSync(new URL('./fixtures/stored.json', import.meta.url), 'utf8'))

it('reads remember-me tokens, deferrals and throttles in their first format', async () => {
  const sso = { name: 'sso', authenticate: () => null, complete: (_, id) => ({ user: { id } }) }
  const { runtime, visitor } = await securedApp({ security: { authenticators: [sso] } })
  const put = (space, { id, value }, user?) =>
    new KeptRecords(runtime, space).write(id, value, { timeout: 60_000, user })
  await put('remember-me', fixtures.rememberMe, 'ada')
  await put('deferred-login', fixtures.deferral)
  await put('login-throttle', fixtures.throttle)
  expect(await visitor([fixtures.rememberMe.cookie]).who()).toBe('ada')
  expect((await visitor([fixtures.deferral.cookie]).run(() => identity.completeLogin('state'))).body).toBe('success')
  expect((await visitor().login()).body.reason).toBe('throttled')
})

it('reads a password hash in its first format, and brings it to the current cost', async () => {
  const store = memoryUserStore()
  const { visitor } = await securedApp({ users: { store } })
  await store.updateUser('ada', { passwordHash: fixtures.passwordHash })
  const outcomes = await Promise.all([visitor().login(), visitor().login()])
  expect(outcomes.map(({ body }) => body.outcome)).toEqual(['success', 'success'])
  expect((await store.findUser({ id: 'ada' }))?.passwordHash).toMatch(/^\$scrypt\$ln=4,/)
})

it('fails a login whose throttle is in a later format, and leaves the record whole', async () => {
  const { runtime, visitor, problems } = await securedApp()
  const { id } = fixtures.throttle
  const entries = [{ name: KEPT_ENTRY, data: '2|0|j|{}', expected: 0 }]
  const writes = [{ key: 'session', group: 'session', exclusive: true, meta: '', timeout: 60_000, entries }]
  await commitAlone(runtime, { space: 'login-throttle', session: id, endings: [], writes })
  expect((await visitor().login()).body.outcome).toBe('exception')
  expect(problems[0].message).toContain('newer Scopelens')
  expect((await runtime.store.read(id))?.records[0].entries.get(KEPT_ENTRY)?.data).toBe('2|0|j|{}')
})
