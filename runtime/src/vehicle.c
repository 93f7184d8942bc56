/* A pedal and gears in, RPM and load out: player/vehicle.py, which says why the constants have their values. */

#include "maths.h"
#include "pack.h"

#define TICK_S 0.002
#define MAX_STEP_S 1.0
#define MIN_INERTIA 0.25
#define MAX_INERTIA 4.0
#define FIRST_RATIO 4.3
#define RISE_S 1.7
#define FALL_S 2.2
#define FUEL_CUT_S 0.06
#define FUEL_CUT_SAG 0.98
#define EASED 0.97
#define CRANKING_RPM 250.0
#define CATCH_S 0.4
#define SPINNING 0.6
#define RUN_DOWN_S 0.8
#define SHIFT_S 0.18
#define BLIP_LOAD 0.8
#define DWELL_S 0.8
#define CLUTCH_S 0.05
#define LAUNCH 0.3
#define FRICTION 0.18
#define DRAG 0.7
#define BRAKE 1.2
#define MASS_S 33.0
/* At the limiter in top gear, and the most that a wide gearbox reaches. They only set the level of road and wind. */
#define TOP_KMH 220.0
#define MAX_KMH 320.0

/* What holds for every tick of one step. */
typedef struct {
    eb_vehicle *car;
    const eb_drivetrain *drivetrain;
    int32_t gears;
    double idle_rpm, limit_rpm, inertia, brake, pedal;
    double cranking_rpm; /* 0 under the user's clip of the starter, which holds the cranking already */
    double opening;      /* the pedal to the power of 0.7 */
} driving;

static double rev_share(const driving *now, double rpm) {
    return (rpm - now->idle_rpm) / (now->limit_rpm - now->idle_rpm);
}

static double geared_rpm(const driving *now, int32_t gear) {
    return now->car->road_speed * now->drivetrain->ratios[gear] * now->limit_rpm;
}

static int32_t engage(eb_vehicle *car, const eb_drivetrain *drivetrain, int32_t gear) {
    if (car->road_speed * drivetrain->ratios[gear] > 1) return 0;
    car->controls.gear = gear;
    car->since_shift_s = 0;
    return 1;
}

void eb_vehicle_init(eb_vehicle *vehicle, const eb_pack *pack, int32_t ignition_off) {
    eb_controls idling = {pack->info.idle_rpm, EB_HOLDING_LOAD, 0, 0, 0, 0}, off = {0, 0, 0, 0, 1, 0};
    *vehicle = (eb_vehicle){.controls = ignition_off ? off : idling,
                            .inertia = pack->drivetrain.inertia,
                            .until_running_s = ignition_off ? pack->drivetrain.start_s : 0,
                            .cut_pedal = EB_NEVER,
                            .since_shift_s = EB_NEVER};
}

int32_t eb_vehicle_shift(eb_vehicle *vehicle, const eb_pack *pack, int32_t by) {
    int64_t gear = (int64_t)vehicle->controls.gear + by;
    return by != 0 && gear >= 0 && gear <= pack->info.gears && engage(vehicle, &pack->drivetrain, (int32_t)gear);
}

/* Crank for as long as the pack's start lasts, or run down. The clutch is open meanwhile. */
static void start_or_stop(const driving *now) {
    eb_vehicle *car = now->car;
    eb_controls *engine = &car->controls;
    engine->limiter = 0;
    car->cut_pedal = EB_NEVER;
    car->cut_s = 0;
    if (car->road_speed > 0) car->since_shift_s = 0; /* a car that still rolls lets the clutch in as after a shift */
    if (engine->ignition_off) {
        if (engine->rpm < SPINNING * now->idle_rpm) car->until_running_s = now->drivetrain->start_s;
        engine->load = 0;
        double fall = (now->idle_rpm / RUN_DOWN_S + engine->rpm / FALL_S) / eb_sqrt(now->inertia);
        engine->rpm = eb_max(engine->rpm - fall * TICK_S, 0);
        return;
    }
    if (car->until_running_s > CATCH_S) engine->rpm += (now->cranking_rpm - engine->rpm) * TICK_S / CLUTCH_S;
    else engine->rpm += (now->drivetrain->caught_rpm - engine->rpm) * TICK_S / eb_max(car->until_running_s, TICK_S);
    car->until_running_s -= TICK_S;
    engine->load = EB_HOLDING_LOAD;
}

/* Shift up at 35% to 97% of the rev range, by the pedal. Shift down lower, for hysteresis. */
static void choose_gear(const driving *now) {
    int32_t gear = now->car->controls.gear;
    double up = 0.35 + 0.62 * now->pedal, down = now->pedal > 0 ? 0.8 * up : 0.5;
    if (now->pedal > 0 && rev_share(now, geared_rpm(now, gear)) > up) {
        if (gear < now->gears) engage(now->car, now->drivetrain, gear + 1);
    } else if (gear > 1 && rev_share(now, geared_rpm(now, gear - 1)) < down) {
        engage(now->car, now->drivetrain, gear - 1);
    }
}

/* In neutral, each pedal position has a speed to settle at. Full throttle's is past the limiter. */
static void rev_in_neutral(const driving *now) {
    eb_controls *engine = &now->car->controls;
    double share = rev_share(now, engine->rpm);
    double torque = now->car->cut_s > 0 ? -1 : eb_tanh(12 * (1.15 * now->opening * now->opening - share));
    engine->load = EB_HOLDING_LOAD + torque * (torque > 0 ? 1 - EB_HOLDING_LOAD : EB_HOLDING_LOAD);
    double rate = torque > 0 ? 1 / RISE_S : (0.6 + share) / FALL_S;
    engine->rpm += torque * rate * (now->limit_rpm - now->idle_rpm) * TICK_S / now->inertia;
}

static double clutched_rpm(const driving *now) {
    int32_t gear = now->car->controls.gear;
    double slipping_rpm = now->idle_rpm + LAUNCH * now->pedal * (now->limit_rpm - now->idle_rpm);
    return eb_max(geared_rpm(now, gear), gear == 1 ? slipping_rpm : now->idle_rpm);
}

/* The idle governor opens the throttle within the lowest 4% of the rev range. */
static double idle_load(const driving *now) {
    return EB_HOLDING_LOAD * eb_min(1 - rev_share(now, now->car->controls.rpm) / 0.04, 1);
}

/* Cut the fuel for an upshift, and blip the throttle for a downshift. */
static void match_revs(const driving *now) {
    eb_controls *engine = &now->car->controls;
    double gap_rpm = clutched_rpm(now) - engine->rpm;
    engine->load = gap_rpm > 0.01 * engine->rpm ? BLIP_LOAD : eb_max(idle_load(now), 0);
    engine->rpm += gap_rpm * TICK_S / (SHIFT_S - now->car->since_shift_s);
}

static void drive_in_gear(const driving *now) {
    eb_controls *engine = &now->car->controls;
    int is_cut = now->car->cut_s > 0;
    engine->load = is_cut ? 0 : eb_max(now->opening, idle_load(now));
    engine->rpm += (clutched_rpm(now) * (is_cut ? FUEL_CUT_SAG : 1) - engine->rpm) * TICK_S / CLUTCH_S;
}

/* Advance the running engine, and return the force on the car. */
static double run(const driving *now) {
    eb_vehicle *car = now->car;
    eb_controls *engine = &car->controls;
    if (engine->rpm >= now->limit_rpm) car->cut_s = FUEL_CUT_S, car->cut_pedal = now->pedal;
    else car->cut_s -= TICK_S;
    if (car->automatic && engine->gear && car->since_shift_s > DWELL_S) choose_gear(now);
    int is_shifting = car->since_shift_s < SHIFT_S - TICK_S / 2;
    engine->limiter = now->pedal > EASED * car->cut_pedal && !is_shifting; /* between its cuts too */
    if (!engine->limiter) car->cut_pedal = EB_NEVER;
    if (!engine->gear) {
        rev_in_neutral(now);
        return -now->brake;
    }
    double force = now->pedal == 0 || car->cut_s > 0 ? -now->brake : 0;
    if (is_shifting) {
        match_revs(now);
        return force;
    }
    drive_in_gear(now);
    return force + (engine->load - FRICTION) * now->drivetrain->ratios[engine->gear];
}

void eb_vehicle_step(eb_vehicle *vehicle, const eb_pack *pack, double seconds, double pedal) {
    /* First gear pulls and brakes alike in any gearbox, so a wider one reaches a higher top speed. */
    double top_speed = pack->drivetrain.ratios[1] / FIRST_RATIO, mass_s = MASS_S * (top_speed * top_speed);
    driving now = {vehicle,
                   &pack->drivetrain,
                   pack->info.gears,
                   pack->info.idle_rpm,
                   pack->info.limit_rpm,
                   eb_clamp(vehicle->inertia, MIN_INERTIA, MAX_INERTIA),
                   BRAKE * top_speed,
                   eb_clamp(pedal, 0, 1),
                   pack->road.starter ? 0 : CRANKING_RPM,
                   0};
    now.opening = eb_pow(now.pedal, 0.7);
    vehicle->controls.gear = eb_imin(eb_imax(vehicle->controls.gear, 0), now.gears);
    for (vehicle->due_s += eb_clamp(seconds, 0, MAX_STEP_S); vehicle->due_s > 0.999 * TICK_S;
         vehicle->due_s -= TICK_S) {
        double force = -now.brake;
        if (!vehicle->controls.ignition_off && vehicle->until_running_s <= 0) force = run(&now);
        else start_or_stop(&now);
        force -= DRAG * (vehicle->road_speed * vehicle->road_speed);
        vehicle->road_speed = eb_max(vehicle->road_speed + force * TICK_S / (mass_s * now.inertia), 0);
        vehicle->since_shift_s += TICK_S;
    }
    vehicle->controls.speed_kmh = eb_min(TOP_KMH * top_speed, MAX_KMH) * vehicle->road_speed;
}
