import { ScopelensError } from 'scopelens'
import { errorHandlers, type HandlerEvent } from 'scopelens/errors'
import { html } from './html.ts'
import { layout } from './layout.ts'
import { pages } from './pages.ts'
import { NotFound, request, response } from './request.ts'
import { t } from './texts.ts'

export const errors = errorHandlers()

function explain(event: HandlerEvent, status: number, title: string, text: string, back = pages.index.url()): void {
  const content = html`<section class="empty">
    <img src="/assets/leaf.svg" alt="">
    <h1>${title}</h1>
    <p>${text}</p>
    <p class="row">
      <a class="button primary" href="${back}">${t.backToShop()}</a>
      <a class="button quiet" href="${pages.orders.index.url()}">${t.orders()}</a>
    </p>
  </section>`
  response().status(status).send(layout(title, content))
  event.handled()
}

function askForPassword(event: HandlerEvent): void {
  const { method, path } = request()
  const next = method === 'GET' || path === pages.checkout.payment.path ? path : undefined
  response().redirect(303, pages.login.url({ next }))
  event.handled()
}

function on(code: string, handler: (event: HandlerEvent<ScopelensError>) => void): void {
  errors.on(ScopelensError, handler, { code, qualifier: 'page' })
}

on('CONVERSATION_GONE', (event) => {
  const { reason, parentId } = event.error
  // A side task is over, but the checkout around it still has its basket.
  if (parentId) explain(event, 410, t.goneTitle(), t.goneSideTask(), `${pages.index.path}?cid=${parentId}`)
  else explain(event, 410, t.goneTitle(), reason === 'expired' ? t.goneExpired() : t.goneEnded())
})
on('NOT_LOGGED_IN', askForPassword)
on('ACCESS_DENIED', (event) => {
  if (event.error.reason === 'not-verified') askForPassword(event)
  else explain(event, 403, t.deniedTitle(), t.deniedText())
})
on('FORM_ALREADY_SENT', (event) => explain(event, 409, t.sentTitle(), t.sentText()))
for (const code of ['STATE_CONFLICT', 'ENTITY_CONFLICT']) {
  on(code, (event) => explain(event, 409, t.conflictTitle(), t.conflictText()))
}
errors.on(NotFound, (event) => explain(event, 404, t.notFoundTitle(), t.notFoundText()), { qualifier: 'page' })
