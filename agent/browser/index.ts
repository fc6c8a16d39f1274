export { page } from './imported-page.ts'
export type { Answer, AskOptions, MessageHandler, ViewName } from './messages.ts'
export { openView, type View, type ViewOptions } from './open-view.ts'
export type { Page } from './start-page.ts'
