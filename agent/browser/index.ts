export { tab } from './imported-page.ts'
export type { ViewAnswer, ViewName } from './messages.ts'
export { openView, type View } from './open-view.ts'
export type { Tab } from './start-page.ts'
