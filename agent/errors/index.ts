export type { HandlerEvent } from './dispatch.ts'
export { type ErrorHandlers, errorHandlers } from './error-handlers.ts'
