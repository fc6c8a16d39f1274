import { startPage, type Tab } from './start-page.ts'

/** The entry of the small bundle, which runs in browsers only. */
export const tab: Tab = startPage()
