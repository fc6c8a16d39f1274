import { type Page, readFacts, startPage } from './start-page.ts'

const nothing = (): undefined => undefined

function start(): Page {
  const started = startPage()
  // The served script brings the excluded paths along. One in the app's own bundle finds them in the meta tag.
  for (const pattern of readFacts()?.exclude ?? []) started.exclude.push(new RegExp(...pattern))
  return started
}

export const page: Page =
  typeof document === 'undefined'
    ? { exclude: [], endpoint: '', windowId: nothing, conversationId: nothing, ready: nothing, url: String }
    : start()
