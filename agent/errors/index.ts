export type { ErrorEvent } from './dispatch.ts'
export { type ErrorHandlers, errorHandlers } from './error-handlers.ts'
