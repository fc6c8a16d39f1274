import { once } from 'node:events'
import { createAgent } from 'scopelens'
import { persistence } from 'scopelens/data'
import { startInspector } from 'scopelens/inspector'
import { createScheduler } from 'scopelens/scheduler'
import { rememberMe } from 'scopelens/security'
import { messaging, tabs } from 'scopelens/tabs'
import { customerScope } from './checkout/address-book.ts'
import { finderScope } from './finder/tea-finder.ts'
import { restock } from './office/restock.ts'
import { orderStatus, owner } from './orders/order-rules.ts'
import { config, setting } from './setup/config.ts'
import { extensionFolder } from './setup/folders.ts'
import { seed } from './setup/seed.ts'
import { grants, orm, users } from './setup/services.ts'
import { openStateStore } from './setup/state-store.ts'
import { createApp } from './site/app.ts'
import { errors } from './site/error-pages.ts'

const { store, disconnect } = await openStateStore()
const agent = createAgent({
  config,
  store,
  security: {
    authenticators: [users.authenticator, rememberMe({ load: users.accountOf })],
    resolvers: [orderStatus, owner, grants],
  },
  plugins: [persistence(orm), tabs(), messaging(), customerScope, finderScope, errors],
})
await agent.run(seed)
const restockJob = createScheduler(agent).schedule('restock', { key: 'jobs.restock' }, restock)

const inspector = await startInspector(agent, { name: setting('shop.name'), print: false })
const server = createApp(agent, restockJob).listen(config.number('port', { default: 3000 }), '127.0.0.1')
await once(server, 'listening')

const address = server.address()
const port = typeof address === 'object' ? address?.port : address
const inspectorLines = inspector
  ? [
      `Extension:       ${extensionFolder} (load it unpacked, at chrome://extensions)`,
      `Pairing token:   ${inspector.token}`,
      `Panel as a page: ${inspector.url}/#token=${inspector.token}`,
    ]
  : ['The inspector is off.']
const lines = [`Shop:            http://127.0.0.1:${port}`, ...inspectorLines]
console.log(`\n${setting('shop.name')} is open, in ${config.stage}.\n\n  ${lines.join('\n  ')}\n`)

async function shutDown(): Promise<void> {
  server.close()
  await agent.close()
  server.closeAllConnections()
  await Promise.all([orm.close(), disconnect()])
}
process.once('SIGINT', shutDown).once('SIGTERM', shutDown)
