#pragma once

#define BEAMLINK_API __attribute__((visibility("default")))
