import { createServer } from 'node:http'
import { Readable } from 'node:stream'
import compression from 'compression'
import { guard, middleware } from 'scopelens/express'
import { type Answer, errorPage, type Framework, rawIncoming } from '../framework.ts'

export function sendWithExpress(res: any, answer: Answer) {
  res.status(answer.status ?? 200).set(answer.headers ?? {})
  if (answer.cookie) res.append('Set-Cookie', answer.cookie)
  if (answer.redirect) res.redirect(answer.redirect)
  else if (answer.file) res.sendFile(answer.file)
  else if (answer.stream) {
    const source = Readable.from(answer.stream)
    res.on('close', () => source.destroy())
    source.pipe(res.type('text'))
  } else res.json(answer.json)
}

export const onExpress = (name: string, express: any): Framework => ({
  name,
  hidesErrors: true,
  serve({ agent, options, trustProxy, prefix, compress, again, guards, route }) {
    const app = express().set('trust proxy', trustProxy ?? false)
    const router = express.Router()
    if (compress === 'before') router.use(compression())
    router.use(middleware(agent, options))
    if (again) router.use(middleware(again.agent, again.options))
    if (compress === 'after') router.use(compression())
    router.all('/do/:name', guards ? [guard(...guards)] : [], (req, res, next) => {
      route(req.params.name, rawIncoming(req, res)).then((answer) => sendWithExpress(res, answer), next)
    })
    app.use(prefix ? '/shop' : '/', router)
    app.use((error, _req, res, _next) => sendWithExpress(res, errorPage(error)))
    return createServer(app)
  },
})
