import type { ConnectionLike } from "@temporalio/client"

/** A connection with some of its service's methods replaced. */
export const withMethods = (connection: ConnectionLike, methods: object): ConnectionLike =>
  Object.create(connection, {
    workflowService: { value: Object.assign(Object.create(connection.workflowService), methods) }
  })
