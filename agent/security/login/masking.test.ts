import { identity } from 'scopelens'
import { expect, it } from 'vitest'
import { testAgent } from '../../../test/support/agent.ts'

const password = "tiger's 7 stripes"
const form = new FormData()
form.set('password', password)

it.each([
  ['holds another secret', { otp: '7', password }, password],
  ['is escaped for a URL', { password }, encodeURIComponent(password)],
  ['came in FormData', form, password],
  ['came in URLSearchParams', new URLSearchParams({ password }), password],
])("masks a password in an authenticator's error when it %s", async (_, credentials, spelt) => {
  const authenticators = [() => Promise.reject(new Error(`Refused ${spelt}`))]
  const { agent, problems } = testAgent({ security: { authenticators } })
  expect(await agent.run(() => identity.login(credentials))).toBe('exception')
  expect(problems[0].message).toContain('Refused ***.')
})
