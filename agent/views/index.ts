export { definePages, folder, page, trait } from './declarations.ts'
export { navigate, type Visit } from './navigation.ts'
export type { Page } from './page.ts'
export { type PageRouter, pageRouter } from './router.ts'
