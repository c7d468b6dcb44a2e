-- Turns a reason's name into its number. The names are those of DropReason in etl, in order.
CREATE TYPE reason_name AS ENUM (SELECT unnest(getvariable('reason_names')));  -- noqa: CV07

CREATE MACRO reason_code(name) AS enum_code(cast(name AS reason_name));
