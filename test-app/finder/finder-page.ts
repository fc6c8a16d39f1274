import { navigate, type Visit } from 'scopelens/views'
import { productCard } from '../catalog/catalog-page.ts'
import { productOf } from '../catalog/product.ts'
import { availability } from '../checkout/stock-hold.ts'
import { postButton } from '../site/forms.ts'
import { type Html, html } from '../site/html.ts'
import { layout } from '../site/layout.ts'
import { pages } from '../site/pages.ts'
import { posted } from '../site/request.ts'
import { t } from '../site/texts.ts'
import { QUESTIONS, teaFinder } from './tea-finder.ts'

function question(): Html {
  const { ask, answers } = teaFinder.question
  const buttons = answers.map((answer) => postButton(pages.finder.url(), t[answer](), { fields: { answer } }))
  return html`<img src="/assets/leaf.svg" alt="">
    <h1>${t[ask]()}</h1><p>${t.finderPitch()}</p><div class="row">${buttons}</div>`
}

async function result(sku: string): Promise<Html> {
  const [tea, left] = [await productOf(sku), await availability()]
  return html`<h1>${t.yourTea()}</h1>${productCard(tea, left(tea))}`
}

export const finder = {
  async get({ params }: Visit<never, 'tea'>): Promise<string> {
    return layout(
      t.finder(),
      html`<section class="empty">${params.tea ? await result(params.tea) : question()}</section>`,
    )
  },

  post(): unknown {
    const answer = posted('answer')
    if (QUESTIONS[0].answers.some((time) => time === answer)) teaFinder.start(answer)
    else if (teaFinder.question.answers.some((taste) => taste === answer)) {
      return navigate(pages.finder, { tea: teaFinder.finish(answer) })
    }
    return pages.finder
  },
}
