import { identity } from 'scopelens'
import { queueMessage } from 'scopelens/messages'
import type { Visit } from 'scopelens/views'
import { field, postButton } from '../site/forms.ts'
import { type Html, html } from '../site/html.ts'
import { layout } from '../site/layout.ts'
import { pages } from '../site/pages.ts'
import { posted, response, returnTo } from '../site/request.ts'
import { t } from '../site/texts.ts'
import { DEMO_LOGINS, DEMO_PASSWORD } from './demo-logins.ts'

function demoLogins(action: string): Html {
  const rows = DEMO_LOGINS.map(({ username, name, role }) => {
    const fields = { username, password: DEMO_PASSWORD }
    return html`<li>
      <span><b>${name}</b> <code>${username}</code><small>${t[role]()}</small></span>
      ${postButton(action, t.use(), { fields, about: name })}
    </li>`
  })
  return html`<section class="card tinted">
    <h2>${t.demoLogins()}</h2>
    <p>${t.demoPassword()} <code>${DEMO_PASSWORD}</code></p>
    <ul class="rows">${rows}</ul>
  </section>`
}

/** Also asks a user who is logged in, but not lately, for the password again. */
function loginPage(next: string | undefined, fault?: string): string {
  const { user } = identity
  const action = pages.login.url({ next })
  const title = user ? t.verifyTitle() : t.logIn()
  return layout(
    title,
    html`<h1>${title}</h1>
    <div class="columns even">
      <form class="card" method="post" action="${action}">
        ${fault ? html`<p class="notice error" role="alert">${fault}</p>` : user && html`<p>${t.verifyText()}</p>`}
        ${field('username', t.username(), { value: posted('username') || user?.id, autocomplete: 'username' })}
        ${field('password', t.password(), { type: 'password', autocomplete: 'current-password' })}
        ${!user && html`<label class="row"><input type="checkbox" name="remember"> ${t.rememberMe()}</label>`}
        <button class="primary">${user ? t.continue() : t.logIn()}</button>
      </form>
      ${demoLogins(action)}
    </div>`,
  )
}

export const login = {
  get: ({ params }: Visit<never, 'next'>): string => loginPage(params.next),

  async post({ params }: Visit<never, 'next'>): Promise<unknown> {
    const credentials = { username: posted('username'), password: posted('password') }
    const outcome = await identity.login(credentials, { remember: posted('remember') === 'on' })
    if (outcome === 'success') return returnTo(params.next)
    const isThrottled = identity.lastLogin?.reason === 'throttled'
    response().status(isThrottled ? 429 : 422)
    return loginPage(params.next, isThrottled ? t.loginThrottled() : t.loginFailed())
  },
}

export const logout = {
  async post(): Promise<unknown> {
    await identity.logout()
    queueMessage(t.loggedOut())
    return pages.index
  },
}
