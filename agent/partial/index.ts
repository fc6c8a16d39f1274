export { type PartialCall, partial } from './partial.ts'
