import { formToken, identity } from 'scopelens'
import { queueMessage } from 'scopelens/messages'
import { defineForm } from 'scopelens/validation'
import { z } from 'zod'
import { requiredText } from '../checkout/address-book.ts'
import { notices } from '../mail/notices.ts'
import { setting } from '../setup/config.ts'
import { field } from '../site/forms.ts'
import { type Html, html, trusted } from '../site/html.ts'
import { layout } from '../site/layout.ts'
import { pages } from '../site/pages.ts'
import { request } from '../site/request.ts'
import { t } from '../site/texts.ts'

const schema = z.object({ email: z.email({ error: () => t.badEmail() }), question: requiredText(2000) })

/** The draft lasts for as long as the tab stays on pages that use it. Nothing has to end it. */
const draft = defineForm('question', schema, { scope: 'access' })

function contactLayout(action: string, fields: Html): string {
  return layout(
    t.contact(),
    html`<h1>${t.contact()}</h1>
    <div class="columns">
      <form class="card" method="post" action="${action}">${fields}</form><p class="card tinted">${t.draftHint()}</p>
    </div>`,
  )
}

const index = {
  get(): string {
    const { input, faults } = draft
    const email = input.email ?? identity.user?.email
    return contactLayout(
      pages.contact.index.url(),
      html`${field('email', t.email(), { type: 'email', autocomplete: 'email', value: email, faults: faults.email })}
      ${field('question', t.question(), { type: 'textarea', value: input.question, faults: faults.question })}
      <div class="actions reversed"><button class="primary">${t.preview()}</button></div>`,
    )
  },

  async post(): Promise<unknown> {
    return (await draft.submit(request().body)).ok ? pages.contact.preview : pages.contact.index
  },
}

const preview = {
  get(): unknown {
    const { data } = schema.safeParse(draft.input)
    if (!data) return pages.contact.index
    return contactLayout(
      pages.contact.preview.url(),
      html`${trusted(formToken.field())}<h2>${data.email}</h2><p class="quote">${data.question}</p>
      <div class="actions">
        <a class="button quiet" href="${pages.contact.index.url()}">${t.back()}</a><button class="primary">${t.send()}</button>
      </div>`,
    )
  },

  async post(): Promise<unknown> {
    await formToken.consume()
    const { data } = schema.safeParse(draft.input)
    if (!data) return pages.contact.index
    await notices.questionAsked(setting('mail.questions'), data.email, data.question)
    queueMessage(t.questionSent(), 'success')
    return pages.index
  },
}

export const contact = { index, preview }
