import 'reflect-metadata'
import { All, Catch, Controller, Module, Req, Res, UseGuards } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { ExpressAdapter } from '@nestjs/platform-express'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import compression from 'compression'
import { guard, mount } from 'scopelens/nest'
import { errorPage, type Framework, rawIncoming } from '../framework.ts'
import { sendWithExpress } from './express.ts'
import { compressHook, sendWithFastify } from './fastify.ts'

/** The decorators are called by hand here. nest-app.test.ts compiles an app that is written the usual way. */
export const onNest = (platform: 'Express' | 'Fastify'): Framework => ({
  name: `NestJS on ${platform}`,
  async serve({ agent, options, trustProxy, prefix, compress, again, guards, route }) {
    const onExpress = platform === 'Express'
    const send = onExpress ? sendWithExpress : sendWithFastify
    class Routes {
      async handle(req: any, res: any) {
        send(res, await route(req.params.name, rawIncoming(req.raw ?? req, res.raw ?? res)))
      }
    }
    class Errors {
      catch(error: unknown, host: any) {
        send(host.switchToHttp().getResponse(), errorPage(error))
      }
    }
    class App {}
    const { prototype } = Routes
    Req()(prototype, 'handle', 0)
    Res()(prototype, 'handle', 1)
    All('do/:name')(prototype, 'handle', Object.getOwnPropertyDescriptor(prototype, 'handle') as any)
    Controller()(Routes)
    if (guards) UseGuards(guard(...guards))(Routes)
    Catch()(Errors)
    Module({ controllers: [Routes] })(App)

    const adapter: any = onExpress ? new ExpressAdapter() : new FastifyAdapter({ trustProxy })
    const app = await NestFactory.create(App, adapter, { logger: false, bodyParser: false })
    const instance = adapter.getInstance()
    const useCompression = () => (onExpress ? app.use(compression()) : instance.addHook('onRequest', compressHook))
    if (onExpress) instance.set('trust proxy', trustProxy ?? false)
    else {
      instance.removeAllContentTypeParsers()
      instance.addContentTypeParser('*', (_request, _body, done) => done(null))
    }
    if (prefix) app.setGlobalPrefix('shop')
    if (compress === 'before') useCompression()
    await mount(app, agent, { ...options, filter: false })
    if (again) await mount(app, again.agent, { ...again.options, filter: false })
    if (compress === 'after') useCompression()
    app.useGlobalFilters(new Errors())
    await app.init()
    await instance.ready?.()
    return app.getHttpServer()
  },
})
