import { type Page, startPage } from './start-page.ts'

/** The entry of the small bundle, which runs in browsers only. */
export const page: Page = startPage()
