import { readFileSync } from 'node:fs'
import multer from 'multer'
import { conversation, currentWindow, formToken, scoped } from 'scopelens'
import { guard } from 'scopelens/express'
import { pageScript, tabs } from 'scopelens/tabs'
import { inProject } from './built.ts'
import { expressApp } from './express-app.ts'
import { until } from './until.ts'

const order = scoped('order', () => ({ amount: '' }), { scope: 'conversation' })
const notes = scoped('notes', () => ({ text: '' }), { scope: 'window' })
const draft = scoped('draft', () => ({ text: '' }), { scope: 'view' })

/** A checkout under a strict policy. Only the review page renders its ids; elsewhere the script carries them. */
export async function shop(host = '127.0.0.1') {
  const confirmed: string[] = []
  const seen: string[] = []
  const forks = { held: undefined as undefined | Promise<void>, failing: false, count: 0 }
  const html = (body, options = {}) => `<!doctype html><head>${pageScript(options)}</head><body>${body}</body>`
  const state = () => ({
    cid: conversation.id,
    wid: currentWindow.id,
    amount: order.amount,
    notes: notes.text,
    draft: draft.text,
  })
  const app = await expressApp({
    agent: { plugins: [tabs()] },
    http: { exclude: ['/public'] },
    before: (app) =>
      app.use(async (req, res, next) => {
        seen.push(req.url)
        res.set('Content-Security-Policy', "default-src 'none'; script-src 'self'; connect-src *; frame-src 'self'")
        if (req.get('x-scopelens-action') !== 'fork') return next()
        await forks.held
        return forks.failing ? res.sendStatus(503) : next()
      }),
    routes(app) {
      app.get('/start', (_req, res) => {
        conversation.begin()
        notes.text = 'first'
        res.redirect('/amount')
      })
      app.get('/amount', (_req, res) => {
        draft.text ||= 'typed'
        res.send(
          html(`<p>${order.amount}</p><form method="post"><input name="amount"><button id="next">Next</button></form>
            <a id="opted" href="/review" data-scopelens>Review</a> <a id="plain" href="/about">About</a>
            <a id="blank" href="/review" target="_blank" data-scopelens>Review</a>
            <a id="popup" href="/shared" target="_blank" data-scopelens="shared">Popup</a>
            <a id="window" href="/about" data-scopelens="window">About</a>
            <form action="/about"><input name="q" value="x"><button id="search">Search</button></form>
            <form method="post" action="/upload" enctype="multipart/form-data"><button id="upload">Up</button></form>`),
        )
      })
      app.post('/amount', (req, res) => {
        order.amount = req.body.amount
        res.redirect(303, '/review')
      })
      app.get('/review', (_req, res) => {
        const fields = conversation.fields() + formToken.field()
        res.send(
          html(
            `<p>${order.amount}</p><form method="post" action="/confirm">${fields}<button id="confirm">OK</button></form>`,
          ),
        )
      })
      app.post('/confirm', guard(formToken), (_req, res) => {
        confirmed.push(order.amount)
        conversation.end()
        res.redirect(303, '/about')
      })
      app.post('/upload', multer().none(), (_req, res) => res.json(state()))
      app.get('/about', (_req, res) => res.send(html('About')))
      app.get('/shared', (_req, res) => res.send(html('Shared', { shared: true })))
      app.get('/frames', (_req, res) =>
        res.send(html(`<iframe src="${conversation.url('/about')}"></iframe><iframe src="/about"></iframe>`)),
      )
      app.get('/public/shell', (_req, res) => res.send('<!doctype html><script src="/scopelens.js"></script>'))
      app.get('/bundled', (_req, res) => res.send(html('<script src="/public/app.js"></script>', { script: false })))
      app.get('/htmx.js', (_req, res) =>
        res.type('js').send(readFileSync(inProject('node_modules/htmx.org/dist/htmx.min.js'))),
      )
      app.get('/htmx', (_req, res) => {
        const form = `<form hx-post="/api/state" hx-target="p">${conversation.fields()}<input name="amount" value="12"><button>Save</button></form>`
        res.send(html(`<script src="/htmx.js"></script>${form}<a hx-get="/api/state" hx-target="p">Show</a><p></p>`))
      })
      app.all('/api/state', (req, res) => {
        if (req.body?.amount) order.amount = notes.text = req.body.amount
        res.json({ ...state(), header: req.get('x-mine') })
      })
      app.post('/api/begin', (_req, res) => res.json(conversation.begin().id))
      app.post('/api/end', (_req, res) => {
        conversation.end()
        res.redirect(303, '/api/state')
      })
      app.get('/api/away', (req, res) => res.redirect(req.query.to))
    },
  })
  app.agent.on('window:forked', () => forks.count++)
  return { ...app, url: app.url.replace('127.0.0.1', host), confirmed, seen, forks }
}

export const stateOf = (page, amount?: string): Promise<any> =>
  page.evaluate(
    `fetch('/api/state', { method: 'POST', body: new URLSearchParams({ amount: '${amount ?? ''}' }) }).then((r) => r.json())`,
  )
export const idsOf = (page): Promise<string[]> =>
  page.evaluate(
    'Promise.resolve(scopelensPage.ready()).then(() => [scopelensPage.conversationId(), scopelensPage.windowId()])',
  )
export const textOf = (page) => page.evaluate('document.querySelector("p, pre")?.textContent')
export const xhr = (page, url, body) =>
  page.evaluate(`new Promise((resolve) => {
    const request = new XMLHttpRequest()
    request.open('POST', '${url}')
    request.responseType = 'json'
    request.setRequestHeader('Content-Type', 'application/x-www-form-urlencoded')
    request.setRequestHeader('X-Mine', 'kept')
    request.onload = () => resolve(request.response)
    request.onerror = () => resolve('error')
    request.send('${body}')
  })`)

/** Puppeteer's own wait would also end when the script merely rewrites the address. */
export async function leaving(page, action) {
  const from = await page.evaluate('performance.timeOrigin')
  await action()
  await until(() => page.evaluate(`performance.timeOrigin !== ${from} && document.readyState === 'complete'`))
}

export async function click(page, selector) {
  await page.bringToFront()
  await leaving(page, () => page.click(selector))
}

export async function enter(page, amount) {
  await page.evaluate(`document.querySelector('[name=amount]').value = '${amount}'`)
  await click(page, '#next')
}

export async function back(page, path) {
  await page.bringToFront()
  // Later, or the navigation may end the page before it has answered.
  await page.evaluate('void setTimeout(() => history.back(), 50)')
  await until(() => page.evaluate(`location.pathname === '${path}' && document.readyState === 'complete'`))
}
