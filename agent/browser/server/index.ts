export type { Answer, AskOptions, MessageHandler, ViewName } from '../messages.ts'
// For the events that they declare.
export type {} from './fork.ts'
export { type Messaging, type MessagingOptions, messaging } from './messaging.ts'
export { type OpenViews, openViews, type PostOptions } from './open-views.ts'
export { type PageScriptOptions, pageScript } from './page-script.ts'
export type {} from './send.ts'
export type {} from './switchboard.ts'
export { tabs } from './tabs.ts'
