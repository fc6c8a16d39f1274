import { identity } from 'scopelens'
import { needs } from 'scopelens/security'
import { expect, it } from 'vitest'
import { PASSWORD, securedApp, trustingAgent } from '../../test/support/secured-app.ts'

it('keeps every field of the user, whatever the client sends with its credentials', async () => {
  const { users, visitor } = await securedApp()
  const attributes = { status: 'suspended', limits: ['read-only'] }
  await users.update('ada', { attributes })
  const { body } = await visitor().run(async () => {
    await identity.login({ username: 'ada', password: PASSWORD, token: ['suspended', 'read-only'] })
    return identity.user
  })
  expect(body).toMatchObject(attributes)
})

it('keeps flags, times and counts that are named after a secret, and leaves out the secrets', async () => {
  const kept = {
    id: 'ada',
    mustChangePassword: 1,
    passwordExpiresAt: '2030-01-02T03:04:05.000Z',
    passwordChangedAt: null,
    token_expires_at: 1_900_000_000,
    failedPasswordAttempts: 3,
  }
  const user = { ...kept, pin: 1234, password: '2030-01-02', signingKey: 'k', encryption_key: 'k' }
  expect(await trustingAgent().as({ user }, () => identity.user)).toEqual(kept)
})

it('never reads a group that is missing as any group', async () => {
  const invalid = expect.objectContaining({ code: 'INVALID_PRINCIPAL' })
  await trustingAgent().as({ user: { id: 'ada' }, roles: [{ role: 'manager', group: '/north' }] }, () => {
    expect(identity.hasRole('manager')).toBe(true)
    for (const check of [identity.hasRole, identity.requireRole, needs.role]) {
      expect(() => check('manager', undefined)).toThrow(invalid)
    }
  })
})
