import type { Request, Response } from 'express'
import { currentRequest, currentResponse } from 'scopelens'

export const request = (): Request => currentRequest<Request>()
export const response = (): Response => currentResponse<Response>()

/** One field of the posted form. A missing or repeated one reads as empty. */
export function posted(name: string): string {
  const value: unknown = request().body?.[name]
  return typeof value === 'string' ? value : ''
}

/** Redirects to a path that the client named, if it is one of ours. */
export function returnTo(path: string | undefined): void {
  response().redirect(303, path !== undefined && /^(\/[\w-]+)+$/.test(path) ? path : '/')
}

export class NotFound extends Error {}
