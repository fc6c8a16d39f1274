import crypto from 'node:crypto'
import { syncBuiltinESMExports } from 'node:module'
import { identity } from 'scopelens'
import { createUsers, memoryUserStore } from 'scopelens/security'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { CHEAP, PASSWORD, securedApp } from '../../../test/support/secured-app.ts'

describe('the password authenticator', () => {
  it('does the same work and gives the same answer for a wrong password, an unknown user and one with no password', async () => {
    const { visitor, users } = await securedApp()
    await users.add({ username: 'sso-only' })
    await users.update('bob', { disabled: true })
    const scrypt = vi.spyOn(crypto, 'scrypt')
    syncBuiltinESMExports()
    onTestFinished(() => {
      scrypt.mockRestore()
      syncBuiltinESMExports()
    })
    for (const name of ['ada', 'nobody', 'sso-only', 'bob']) {
      expect((await visitor().login(name, { password: 'wrong' })).body).toEqual({
        outcome: 'failed',
        reason: 'invalid-credentials',
      })
    }
    expect(scrypt.mock.calls.map((call) => call[3])).toEqual(
      Array(4).fill(expect.objectContaining({ N: 16, r: 8, p: 1 })),
    )
    expect((await visitor().login('bob')).body.reason).toBe('disabled')
  })

  it('ignores the case and form of a username, and the Unicode form of a password', async () => {
    const { visitor, users } = await securedApp()
    await users.add({ username: 'Zoë', password: 'crème brûlée' })
    expect(
      (await visitor().login(' ZOË '.normalize('NFD'), { password: 'crème brûlée'.normalize('NFD') })).body.outcome,
    ).toBe('success')
    await expect(users.add({ username: 'ZOË' })).rejects.toMatchObject({ code: 'USER_EXISTS', status: 409 })
  })

  it.each([
    { username: { $ne: '' } },
    { password: [PASSWORD] },
    { username: 'ada\0' },
    { password: '' },
    { password: 'x'.repeat(2000) },
  ])('fails on odd credentials, case %#', async (odd) => {
    const { agent } = await securedApp()
    expect(await agent.run(() => identity.login({ username: 'ada', password: PASSWORD, ...odd }))).toBe('failed')
  })

  it('throttles an address, then the username, until the window is over', async () => {
    const { app, visitor, handle, advance } = await securedApp({
      users: { throttle: { perAddress: 2, perUsername: 4 } },
    })
    app.set('trust proxy', true)
    const path = handle(async (req) => (await identity.login(req.body)) && (identity.lastLogin?.reason ?? 'in'))
    const from = async (address: number, password = 'wrong', username = 'ada') =>
      (await visitor().post(path, { username, password }, { 'x-forwarded-for': `192.0.2.${address}` })).body
    expect([await from(1), await from(1), await from(1, PASSWORD)]).toEqual([
      'invalid-credentials',
      'invalid-credentials',
      'throttled',
    ])
    expect([await from(2, PASSWORD), await from(1, PASSWORD), await from(1, PASSWORD, 'bob')]).toEqual([
      'in',
      'throttled',
      'in',
    ])
    await from(3)
    await from(4)
    expect((await visitor().login()).body).toMatchObject({
      reason: 'throttled',
      retryAfter: expect.closeTo(900_000, -5),
    })
    advance(900_000)
    expect(await from(1, PASSWORD)).toBe('in')
  })

  it('refuses a password that is replaced while it is being checked', async () => {
    const store = memoryUserStore()
    const findUser = async (by) => {
      const found = await store.findUser(by)
      if ('username' in by) await app.users.setPassword('ada', 'a newer password')
      return found
    }
    const app = await securedApp({ users: { store: { ...store, findUser } } })
    expect((await app.visitor().login()).body.outcome).toBe('failed')
  })

  it('hashes with scrypt at its default cost, with a salt for each user', async () => {
    const store = memoryUserStore()
    const users = createUsers({ store })
    await Promise.all(['a', 'b'].map((id) => users.add({ id, username: id, password: PASSWORD })))
    const hashes = (await store.listUsers({ limit: 2 })).map(({ passwordHash }) => passwordHash)
    expect(hashes[0]).toMatch(/^\$scrypt\$ln=15,r=8,p=3\$/)
    expect(hashes[0]).not.toBe(hashes[1])
    expect(
      JSON.stringify([await users.list(), await users.find({ id: 'a' }), await users.accountOf('a')]),
    ).not.toContain('scrypt')
  })
})

describe('user management', () => {
  it('reaches live sessions from their next request, also when changes run at once', async () => {
    const { visitor, users } = await securedApp()
    const browser = visitor()
    await browser.login()
    const standing = async () =>
      (await browser.run(() => [...identity.roles.map(({ role, group }) => role + group), ...identity.groups].sort()))
        .body
    await Promise.all([users.addGroup('/sales/north'), ...['clerk', 'admin', 'cook'].map(users.addRoleType)])
    await Promise.all([
      users.addToGroup('ada', '/sales/north'),
      users.grantRole('ada', 'clerk', '/sales'),
      users.grantRole('ada', 'admin', '/sales'),
      users.grantRole('ada', 'admin'),
      users.grantRole('ada', 'cook'),
    ])
    expect(await standing()).toEqual(['/sales/north', 'admin/', 'admin/sales', 'clerk/sales', 'cook/'])
    await Promise.all([
      users.revokeRole('ada', 'admin'),
      users.removeRoleType('cook'),
      users.removeFromGroup('ada', '/sales/north'),
    ])
    expect(await standing()).toEqual(['clerk/sales'])
    expect(await users.listGroups()).toEqual(['/sales', '/sales/north'])
    await users.removeGroup('/sales')
    expect([await standing(), (await users.find({ id: 'ada' }))?.roles]).toEqual([[], []])
    await users.update('ada', { attributes: { name: 'Ada', id: 'bob' } })
    expect((await browser.run(() => identity.user)).body).toEqual({ id: 'ada', username: 'ada', name: 'Ada' })
    await users.remove('ada')
    expect(await browser.who()).toBe(null)
  })

  it('keeps only the session that changes the password', async () => {
    const { visitor, users } = await securedApp()
    const [own, other] = [visitor(), visitor()]
    await Promise.all([own.login(), other.login()])
    await own.run(() => users.setPassword('ada', 'a newer password'))
    expect([await own.who(), await other.who(), (await other.login()).body.outcome]).toEqual(['ada', null, 'failed'])
  })

  it.each([
    ['INVALID_PASSWORD', (users) => users.add({ username: 'a', password: 'short' })],
    ['INVALID_USER', (users) => users.add({ username: ' ' })],
    ['INVALID_USER', (users) => users.add({ username: 'a', disabled: 'false' })],
    ['INVALID_OPTION', (users) => users.update('ada', { password: PASSWORD })],
    ['UNKNOWN_PRINCIPAL', (users) => users.setPassword('nobody', PASSWORD)],
    ['UNKNOWN_PRINCIPAL', (users) => users.grantRole('ada', 'king')],
    ['INVALID_PRINCIPAL', (users) => users.removeGroup('/')],
    ['INVALID_PRINCIPAL', (users) => users.addGroup('/a/../b')],
  ])('answers bad input with %s, case %#', async (code, act) => {
    const users = createUsers({ cost: CHEAP })
    await users.add({ id: 'ada', username: 'ada' })
    await expect(act(users)).rejects.toMatchObject({ code })
  })
})
