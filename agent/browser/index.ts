export { tab } from './imported-page.ts'
export type { Answer, AskOptions, MessageHandler, ViewName } from './messages.ts'
export { openView, type View, type ViewOptions } from './open-view.ts'
export type { Tab } from './start-page.ts'
