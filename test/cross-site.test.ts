import { identity } from 'scopelens'
import { describe, expect, it } from 'vitest'
import { expressApp } from './support/express-app.ts'
import { PLAIN_HOST, useTabs } from './support/tabs.ts'

const tabs = useTabs()

/** A bank, and a second app on another port whose forms post to it. Other ports get the bank's cookie. */
async function sites(host: string, trusting = false) {
  const paid: unknown[] = []
  const forms = (app) =>
    app.get('/form', (req, res) => {
      res.set('Referrer-Policy', req.query.policy).send(`<form method="post" action="${req.query.to}"><button>`)
    })
  const other = (await expressApp({ routes: forms })).url.replace('127.0.0.1', host)
  const security = {
    authenticators: [() => ({ user: { id: 'ada' } })],
    crossSite: { trustedOrigins: trusting ? [other] : [] },
  }
  const { url } = await expressApp({
    agent: { security },
    routes(app) {
      forms(app)
      app.post('/login', async (_, res) => res.json(await identity.login({})))
      app.post('/pay', (_, res) => res.json(paid.push(identity.user?.id)))
    },
  })
  const bank = url.replace('127.0.0.1', host)
  async function post(from: string, path: string, policy = 'strict-origin-when-cross-origin') {
    const page = await tabs.open(`${from}/form?policy=${policy}&to=${bank}${path}`)
    const [response] = await Promise.all([page.waitForNavigation(), page.click('button')])
    return { status: response?.status(), body: await response?.json() }
  }
  return { bank, other, paid, post }
}

const refused = { status: 403, body: { code: 'CROSS_SITE_REQUEST' } }

describe.each([
  ['Sec-Fetch-Site', '127.0.0.1'],
  ['Origin alone', PLAIN_HOST],
])('in Chromium, going by %s', (_, host) => {
  it("another origin's form can neither log in nor use the login, even with its origin hidden", async () => {
    const { bank, other, paid, post } = await sites(host)
    expect(await post(other.replace(host, 'localhost'), '/login')).toMatchObject(refused)
    expect((await post(bank, '/login')).body).toBe('success')
    expect(await post(other, '/pay')).toMatchObject(refused)
    expect(await post(other, '/pay', 'no-referrer')).toMatchObject(refused)
    await post(bank, '/pay', 'same-origin')
    expect(paid).toEqual(['ada'])
  })

  it("a trusted origin's form can", async () => {
    const { other, paid, post } = await sites(host, true)
    await post(other, '/login')
    await post(other, '/pay')
    expect(paid).toEqual(['ada'])
  })
})

it("serves the app's own form under no-referrer, and names the remedy where the browser does not vouch for it", async () => {
  const [secure, plain] = [await sites('127.0.0.1'), await sites(PLAIN_HOST)]
  expect((await secure.post(secure.bank, '/login', 'no-referrer')).body).toBe('success')
  expect((await plain.post(plain.bank, '/login', 'no-referrer')).body.message).toContain('Referrer-Policy: same-origin')
})
