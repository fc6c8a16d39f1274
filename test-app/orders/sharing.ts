import { identity } from 'scopelens'
import { queueMessage } from 'scopelens/messages'
import { notices } from '../mail/notices.ts'
import { grants, users } from '../setup/services.ts'
import { field, postButton } from '../site/forms.ts'
import { type Content, html } from '../site/html.ts'
import { pages } from '../site/pages.ts'
import { posted } from '../site/request.ts'
import { t } from '../site/texts.ts'
import type { Order } from './order.ts'

export async function sharingCard(order: Order): Promise<Content> {
  await identity.preload([order], 'share')
  if (!identity.hasPermission(order, 'share')) return undefined
  const action = pages.orders.one.share.url({ id: order.id })
  const readers = (await grants.grantsOn(order)).flatMap(({ to }) =>
    to.user !== undefined && to.user !== order.customerId ? [to.user] : [],
  )
  const rows = readers.map((username) => {
    const stop = postButton(action, t.stopSharing(), {
      style: 'plain',
      fields: { username, stop: 'on' },
      about: username,
    })
    return html`<li><code>${username}</code>${stop}</li>`
  })
  return html`<section class="card tinted">
    <h2>${t.sharing()}</h2>
    ${rows.length > 0 && html`<ul class="rows">${rows}</ul>`}
    <form class="stack" method="post" action="${action}">
      ${field('username', t.username(), { hint: t.sharingHint() })}<button class="quiet">${t.share()}</button>
    </form>
  </section>`
}

export async function changeSharing(order: Order): Promise<void> {
  const username = posted('username').trim()
  const reader = await users.find({ username })
  if (!reader || reader.id === order.customerId) return queueMessage(t.cannotShare(username), 'error')
  if (posted('stop')) return grants.revoke({ user: reader.id }, order, 'read')
  await grants.grant({ user: reader.id }, order, 'read')
  await notices.orderShared(reader.attributes.email, order.id)
  queueMessage(t.sharedWith(reader.username), 'success')
}
