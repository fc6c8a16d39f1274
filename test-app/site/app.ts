import express, { type ErrorRequestHandler, type Express } from 'express'
import type { Agent } from 'scopelens'
import { middleware } from 'scopelens/express'
import type { Job } from 'scopelens/scheduler'
import { pageRouter } from 'scopelens/views'
import { login, logout } from '../accounts/login-pages.ts'
import { catalog } from '../catalog/catalog-page.ts'
import { compare } from '../catalog/comparison.ts'
import { basket } from '../checkout/basket-pages.ts'
import { address, delivery, newAddress } from '../checkout/delivery-pages.ts'
import { payment, requireBasket } from '../checkout/payment-page.ts'
import { contact } from '../contact/contact-pages.ts'
import { finder } from '../finder/finder-page.ts'
import { beginGiftCard, giftCard } from '../gift-card/designer-pages.ts'
import { officePage } from '../office/office-page.ts'
import { beginEdit, edit, requireOrder } from '../orders/edit-pages.ts'
import { orderList } from '../orders/order-list-page.ts'
import { order } from '../orders/order-pages.ts'
import { inShop } from '../setup/folders.ts'
import { errors } from './error-pages.ts'
import { pages } from './pages.ts'
import { NotFound, posted, returnTo } from './request.ts'
import { giveUpSideTask } from './side-tasks.ts'
import { LANGUAGES, preferences } from './texts.ts'

const HEADERS = {
  'Content-Security-Policy': "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'self'",
  'X-Content-Type-Options': 'nosniff',
  'Cache-Control': 'private, no-cache',
}

function chooseLanguage(): void {
  if (Object.hasOwn(LANGUAGES, posted('language'))) preferences.language = posted('language')
  returnTo(posted('next'))
}

/** For what no error page took. It uses no bean, since the store may be what failed. */
const lastResort: ErrorRequestHandler = (error, _request, response, next) => {
  if (response.headersSent) return next(error)
  const status: number = error instanceof NotFound ? 404 : (error.status ?? 500)
  if (status >= 500) console.error(error)
  response.set(error.headers ?? {}).sendStatus(status)
}

export function createApp(agent: Agent, restockJob: Job): Express {
  const router = pageRouter(pages, {
    index: catalog,
    language: { post: chooseLanguage },
    login,
    logout,
    basket,
    checkout: { delivery, newAddress, address, payment },
    orders: { index: orderList, one: { ...order, edit: { post: beginEdit } } },
    edit,
    compare: { post: compare },
    finder,
    contact,
    newGiftCard: { post: beginGiftCard },
    giftCard,
    office: officePage(restockJob),
  })
  router.before('access', giveUpSideTask)
  router.after('access', requireBasket, pages.checkout)
  router.after('access', requireOrder, pages.edit)

  const app = express().disable('x-powered-by')
  app.use('/assets', express.static(inShop('public')))
  app.use((_request, response, next) => {
    response.set(HEADERS)
    next()
  })
  app.use(express.urlencoded({ extended: false }))
  app.use(
    middleware(agent, {
      exclude: ['/assets'],
      lock: { [pages.giftCard.tools.path]: 'none', [pages.giftCard.preview.path]: 'read-only' },
    }),
  )
  app.use(router.middleware())
  app.use((_request, _response, next) => next(new NotFound()))
  app.use(errors.middleware(), lastResort)
  return app
}
