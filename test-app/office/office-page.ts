import { localeOf, queueMessage } from 'scopelens/messages'
import type { Job } from 'scopelens/scheduler'
import { mailer } from '../mail/mailer.ts'
import { postButton } from '../site/forms.ts'
import { type Content, html } from '../site/html.ts'
import { layout } from '../site/layout.ts'
import { pages } from '../site/pages.ts'
import { t } from '../site/texts.ts'

function outbox(): Content {
  const current = mailer.get()
  if (!('sent' in current)) return undefined
  const rows = current.sent.map(
    ({ from, to, text }) => html`<li><span class="quote"><small>${from} → ${to}</small>${text}</span></li>`,
  )
  return html`<section class="card">
    <h2>${t.outbox()}</h2><p>${t.outboxText()}</p>${rows.length > 0 && html`<ul class="rows">${rows}</ul>`}
  </section>`
}

export function officePage(job: Job): { get(): string; post(): Promise<unknown> } {
  return {
    get: () =>
      layout(
        t.office(),
        html`<h1>${t.office()}</h1>
        <div class="columns">
          ${outbox()}
          <section class="card tinted">
            <h2>${t.restock()}</h2>
            <p>${t.restockText()} <code>${job.cron}</code></p>
            ${job.nextRun && html`<small>${t.nextRun(job.nextRun.toLocaleString(localeOf(t)))}</small>`}
            ${postButton(pages.office.url(), t.runNow())}
          </section>
        </div>`,
      ),

    async post() {
      if ((await job.run()) === 'done') queueMessage(t.restocked(), 'success')
      else queueMessage(t.notRestocked(), 'warning')
      return pages.office
    },
  }
}
