export type { ViewAnswer, ViewName } from '../messages.ts'
// For the events that they declare.
export type {} from './fork.ts'
export { type Messaging, messaging } from './messaging.ts'
export { type OpenViews, openViews } from './open-views.ts'
export { pageScript } from './page-script.ts'
export type {} from './send.ts'
export type {} from './switchboard.ts'
export { tabs } from './tabs.ts'
