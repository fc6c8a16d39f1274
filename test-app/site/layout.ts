import { identity } from 'scopelens'
import { localeOf, takeMessages } from 'scopelens/messages'
import { pageScript } from 'scopelens/tabs'
import { cart } from '../checkout/cart.ts'
import { config, setting } from '../setup/config.ts'
import { postButton } from './forms.ts'
import { type Content, type Html, html, trusted } from './html.ts'
import { pages } from './pages.ts'
import { request } from './request.ts'
import { LANGUAGES, t } from './texts.ts'

/** A whole document, with no header or footer. A script is the name of a file in `public`. */
export function bareDocument(title: string, body: Html, script?: string): string {
  return html`<!doctype html>
    <html lang="${localeOf(t)}">
      <head>
        <meta charset="utf-8">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        <title>${title} · ${setting('shop.name')}</title>
        <link rel="icon" href="/assets/leaf.svg">
        <link rel="stylesheet" href="/assets/shop.css">
        ${trusted(pageScript({ views: script !== undefined }))}
        ${script && html`<script type="module" src="/assets/${script}"></script>`}
      </head>
      <body>${body}</body>
    </html>`.markup
}

export function layout(title: string, content: Content, script?: string): string {
  const messages = takeMessages().map(
    ({ text, level }) => html`<p class="notice ${level}" role="${level === 'error' ? 'alert' : 'status'}">${text}</p>`,
  )
  return bareDocument(title, html`${header()}<main>${messages}${content}</main>${footer()}`, script)
}

function link(page: { path: string; url(): string }, text: Content): Html {
  return html`<a href="${page.url()}" ${request().path === page.path && html`aria-current="page"`}>${text}</a>`
}

function header(): Html {
  const { user } = identity
  const account = user
    ? html`<span class="who">${user.name}</span>${postButton(pages.logout.url(), t.logOut(), { style: 'plain' })}`
    : link(pages.login, t.logIn())
  return html`<header>
    ${config.stage !== 'Production' && html`<p class="stage"><b>${config.stage}</b> ${t.stageHint()}</p>`}
    <div class="bar">
      <a class="brand" href="${pages.index.url()}"><img src="/assets/leaf.svg" alt="">${setting('shop.name')}</a>
      <nav aria-label="${t.shop()}">
        ${link(pages.index, t.shop())} ${link(pages.finder, t.finder())} ${link(pages.orders.index, t.orders())}
        ${link(pages.contact.index, t.contact())} ${identity.hasRole('manager') && link(pages.office, t.office())}
      </nav>
      <div class="account">
        ${account}
        ${link(pages.basket.index, html`${t.basket()}${cart.count > 0 && html` <span class="count">${cart.count}</span>`}`)}
      </div>
    </div>
  </header>`
}

function footer(): Html {
  const choices = Object.entries(LANGUAGES).map(
    ([code, name]) => html`<button class="plain" name="language" value="${code}" lang="${code}"
      aria-pressed="${String(code === localeOf(t))}">${name}</button>`,
  )
  return html`<footer><div class="bar">
    <p>${t.footer()}</p>
    <form class="row" method="post" action="${pages.language.url()}">
      <input type="hidden" name="next" value="${request().method === 'GET' && request().path}">${choices}
    </form>
  </div></footer>`
}
