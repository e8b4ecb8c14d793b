import { Context, Layer } from "effect"

export class Greeting extends Context.Service<Greeting, string>()("Greeting") {}

export default Layer.succeed(Greeting, "Hello")
