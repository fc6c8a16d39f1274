export type { Answer, AskOptions, MessageHandler, ViewName } from './messages.ts'
export { openView, type View, type ViewOptions } from './open-view.ts'
export { type Page, type PageOptions, page } from './page.ts'
