openapi: 3.1.0
info:
  title: notify-relay HTTP gateway
  version: '1'
  description: The session bus as JSON. Every route shows only what the gateway's rules allow.
  license: { name: MIT, identifier: MIT }
servers:
  - url: http://127.0.0.1:8789
security:
  - token: []

paths:
  /dbus/service:
    get:
      operationId: listServices
      summary: The names of the services
      responses:
        '200':
          description: The names, sorted
          content:
            application/json:
              schema: { type: array, items: { type: string } }
        '401': { $ref: '#/components/responses/Unauthorized' }
        default: { $ref: '#/components/responses/Failure' }

  /dbus/service/{service}:
    get:
      operationId: describeService
      summary: A service's objects, and their interfaces
      parameters:
        - $ref: '#/components/parameters/service'
      responses:
        '200':
          description: By object path
          content:
            application/json:
              schema:
                type: object
                additionalProperties:
                  type: object
                  required: [interfaces]
                  properties:
                    interfaces: { type: array, items: { type: string } }
        '400': { $ref: '#/components/responses/Invalid' }
        '401': { $ref: '#/components/responses/Unauthorized' }
        '403': { $ref: '#/components/responses/Forbidden' }
        '404': { $ref: '#/components/responses/NotFound' }
        default: { $ref: '#/components/responses/Failure' }

  /dbus/interface/{interface}:
    get:
      operationId: describeInterface
      summary: An interface's members
      parameters:
        - $ref: '#/components/parameters/interface'
      responses:
        '200':
          description: Each kind of member, by name
          content:
            application/json:
              schema:
                type: object
                required: [name, methods, signals, properties]
                properties:
                  name: { type: string }
                  methods: { type: object, additionalProperties: { $ref: '#/components/schemas/Member' } }
                  signals: { type: object, additionalProperties: { $ref: '#/components/schemas/Member' } }
                  properties:
                    { type: object, additionalProperties: { $ref: '#/components/schemas/Property' } }
        '401': { $ref: '#/components/responses/Unauthorized' }
        '403': { $ref: '#/components/responses/Forbidden' }
        '404': { $ref: '#/components/responses/NotFound' }
        default: { $ref: '#/components/responses/Failure' }

  /dbus/call/{service}/{path}/{interface}/{method}:
    post:
      operationId: callMethod
      summary: Call a method
      parameters:
        - $ref: '#/components/parameters/service'
        - name: path
          in: path
          required: true
          description: The object path, URL-encoded
          schema: { type: string }
          example: /org/freedesktop/Notifications
        - $ref: '#/components/parameters/interface'
        - { name: method, in: path, required: true, schema: { type: string }, example: Notify }
      requestBody:
        description: Arguments by name. One that is left out is empty, and expire_timeout is -1.
        content:
          application/json:
            schema: { $ref: '#/components/schemas/Values' }
            example: { summary: done, body: All 214 tests passed, hints: { urgency: 2 } }
      responses:
        '200':
          description: Results by name. One without a name is arg0, arg1 and so on.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Values' }
              example: { id: 1493021477 }
        '400': { $ref: '#/components/responses/Invalid' }
        '401': { $ref: '#/components/responses/Unauthorized' }
        '403': { $ref: '#/components/responses/Forbidden' }
        '404': { $ref: '#/components/responses/NotFound' }
        '413': { $ref: '#/components/responses/TooLarge' }
        default: { $ref: '#/components/responses/Failure' }

components:
  securitySchemes:
    token: { type: http, scheme: bearer }

  parameters:
    service:
      {
        name: service,
        in: path,
        required: true,
        schema: { type: string },
        example: org.freedesktop.Notifications,
      }
    interface:
      {
        name: interface,
        in: path,
        required: true,
        schema: { type: string },
        example: org.freedesktop.Notifications,
      }

  responses:
    Invalid:
      description: The URL or the body is malformed, or a value does not fit its type
      content: &error
        application/json:
          schema: { $ref: '#/components/schemas/Error' }
    Unauthorized: { description: The token is missing or wrong, content: *error }
    Forbidden: { description: No rule admits it, content: *error }
    NotFound: { description: 'There is no such route, service, object, interface or method', content: *error }
    TooLarge: { description: 'Past 4 MiB, 10,000 values, or a limit on notifications', content: *error }
    Failure:
      description: 405 for the wrong HTTP method, 429 past 32 requests at once, 502 if the service fails, 504 if it is silent
      content: *error

  schemas:
    Values:
      type: object
      description: |
        Converted by the introspected signature.

        - Arrays and structs are arrays, and dictionaries are objects.
        - A byte array is base64, or in a request also an array of numbers.
        - A number that JSON cannot hold, such as a large 64-bit integer or NaN, is a string.
        - A variant is {"signature": "u", "value": 7}. In a request a plain value gets the type that suits it, and a
          standard hint the type that the notification specification gives it.
    Flags:
      type: object
      description: D-Bus annotations, by name
      additionalProperties: { type: string }
    Member:
      type: object
      required: [name, flags, args]
      properties:
        name: { type: string }
        flags: { $ref: '#/components/schemas/Flags' }
        args:
          type: array
          items:
            type: object
            required: [name, type, direction]
            properties:
              name: { type: string }
              type: { type: string, description: A D-Bus signature }
              direction: { enum: [in, out] }
    Property:
      type: object
      required: [name, type, access, flags]
      properties:
        name: { type: string }
        type: { type: string, description: A D-Bus signature }
        access: { enum: [read, write, readwrite] }
        flags: { $ref: '#/components/schemas/Flags' }
    Error:
      type: object
      required: [error]
      properties:
        error: { type: string, description: The cause }
        name: { type: string, description: 'The name of the D-Bus error, if there was one' }
