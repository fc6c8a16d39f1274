import { identity, scoped } from 'scopelens'
import { createUsers, rememberMe } from 'scopelens/security'
import { testAgent } from './agent.ts'
import { expressApp } from './express-app.ts'

export const PASSWORD = 'correct horse battery'
/** Far too cheap for real use. */
export const CHEAP = { ln: 4, r: 8, p: 1 }

export const basket = scoped('basket', () => ({ items: [] as string[] }), { scope: 'session' })

/** An Express app in which `ada` and `bob` can log in with a password and be remembered. */
export async function securedApp({ security = {}, users: userOptions = {}, http, ...agent }: any = {}) {
  const users = createUsers({ cost: CHEAP, ...userOptions })
  for (const id of ['ada', 'bob']) await users.add({ id, username: id, password: PASSWORD })
  const authenticators = [
    ...(security.authenticators ?? []),
    users.authenticator,
    rememberMe({ load: users.accountOf }),
  ]
  const app = await expressApp({ http, agent: { ...agent, security: { ...security, authenticators } } })
  const who = app.handle(() => identity.user?.id)
  const visitor = (cookies: Iterable<[string, string]> = []) => {
    const client = app.browser()
    for (const [name, value] of cookies) client.cookies.set(name, value)
    const login = (username = 'ada', { password = PASSWORD, remember = false } = {}) =>
      client.run(async () => {
        await identity.login({ username, password }, { remember })
        return identity.lastLogin
      })
    return Object.assign(client, { login, who: async () => (await client.get(who)).body })
  }
  return { ...app, users, visitor }
}

/** An agent whose authenticator takes an account as the credentials. `as` runs a function as that account. */
export function trustingAgent(security: any = {}, stage?: string) {
  const parts = testAgent({ security: { authenticators: [(account: any) => account], ...security } }, stage)
  const as = <Result>(account: any, fn: () => Result) =>
    parts.agent.run(async () => {
      if (account !== null) await identity.login(typeof account === 'string' ? { user: { id: account } } : account)
      return fn()
    })
  return { ...parts, as }
}

/** Collects the events of these types, as `[type, event]`. */
export function eventsOf(agent: any, ...types: string[]) {
  const events: [string, any][] = []
  for (const type of types) agent.on(type, (event: any) => events.push([type, event]))
  return events
}

export const IDENTITY_EVENTS = ['logged-in', 'already-logged-in', 'login-failed', 'logged-out'].map(
  (name) => `identity:${name}`,
)
