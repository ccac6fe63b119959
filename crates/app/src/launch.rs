//! Opens the window, and opens it again with another renderer if the graphics driver fails.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use eframe::{EframeWinitApplication, Renderer, UserEvent};
use tracemark_core::{Error, Result, fail};
use tracemark_pipeline::background;
use tracemark_project::Workspace;
use tracemark_project::settings::Settings;
use winit::application::ApplicationHandler;
use winit::event::{DeviceEvent, DeviceId, StartCause, WindowEvent};
use winit::event_loop::{ActiveEventLoop, EventLoop};
use winit::platform::run_on_demand::EventLoopExtRunOnDemand;
use winit::window::WindowId;

use crate::{App, Start, preferences_in};

const ADVICE: &str = "everything but drawing also works from the command line: see tracemark --help";

/// What outlives a window.
#[derive(Default)]
struct Shared {
    app: RefCell<Option<App>>,
    /// Whether Tracemark's own code is running. A panic outside it is the renderer's.
    is_in_app: Cell<bool>,
    has_renderer_failed: Arc<AtomicBool>,
}

impl Shared {
    fn with_app(&self, work: impl FnOnce(&mut App)) {
        self.is_in_app.set(true);
        self.app.borrow_mut().as_mut().map(work);
        self.is_in_app.set(false);
    }

    fn has_failed(&self) -> bool {
        self.has_renderer_failed.load(Ordering::Relaxed)
    }
}

/// Opens the window, and returns when it is closed.
pub fn launch(workspace: Workspace, start: Start) -> Result<()> {
    let has_display = ["DISPLAY", "WAYLAND_DISPLAY", "WAYLAND_SOCKET"]
        .iter()
        .any(|name| std::env::var_os(name).is_some_and(|value| !value.is_empty()));
    if cfg!(target_os = "linux") && !has_display {
        fail!("there is no display to open a window on; {ADVICE}");
    }
    let unopened = |error| Error::Failed(format!("can't open a window ({error}); {ADVICE}"));
    let (mut event_loop, shared) = (EventLoop::with_user_event().build().map_err(unopened)?, Shared::default());
    background::start_workers();
    // Without a GPU, OpenGL is tried first, since in software it draws several times as fast as Vulkan.
    let mut renderers = [Renderer::Wgpu, Renderer::Glow];
    renderers.rotate_left(usize::from(!tracemark_nn::device::has_graphics_device()));
    for renderer in renderers {
        if show(&mut event_loop, renderer, &shared, (&workspace, &start)).map_err(unopened)? {
            return Ok(());
        }
    }
    let Some(mut app) = shared.app.take() else {
        fail!("can't open a window, since no graphics driver could draw it; install or update the driver; {ADVICE}");
    };
    eframe::App::on_exit(&mut app, None);
    fail!("the graphics driver failed, so the window had to close; no label was lost")
}

/// Runs one window, and returns whether it was the user who closed it.
fn show(
    event_loop: &mut EventLoop<UserEvent>,
    renderer: Renderer,
    shared: &Shared,
    (workspace, start): (&Workspace, &Start),
) -> Result<bool, winit::error::EventLoopError> {
    tracing::info!(?renderer, "opening the window");
    let size = match start {
        Start::Bench { .. } => [1920.0, 1080.0],
        _ => preferences_in(&Settings::load(&workspace.home).unwrap_or_default()).window_size,
    };
    let icon = eframe::icon_data::from_png_bytes(include_bytes!("../../../assets/icon.png")).unwrap_or_default();
    let viewport = egui::ViewportBuilder::default()
        .with_app_id("tracemark")
        .with_icon(icon)
        .with_inner_size(size)
        .with_min_inner_size([900.0, 560.0]);
    let options = eframe::NativeOptions { viewport, renderer, dithering: false, ..Default::default() };
    let has_opened = Cell::new(false);
    let create = |creation: &eframe::CreationContext| {
        has_opened.set(true);
        creation.wgpu_render_state.iter().for_each(|state| watch(&state.device, &shared.has_renderer_failed));
        shared.with_app(|app| app.move_to(&creation.egui_ctx));
        shared.app.borrow_mut().get_or_insert_with(|| App::new(&creation.egui_ctx, workspace.clone(), start.clone()));
        Ok(Box::new(Shown(shared)) as Box<dyn eframe::App>)
    };
    shared.has_renderer_failed.store(false, Ordering::Relaxed);
    let window = eframe::create_native("Tracemark", options, Box::new(create), event_loop);
    event_loop.run_app_on_demand(&mut Guarded { window: Some(window), shared })?;
    Ok(has_opened.get() && !shared.has_failed())
}

/// Notes when the window's GPU is lost or full. wgpu would otherwise panic, or draw nothing for ever.
fn watch(device: &eframe::wgpu::Device, has_failed: &Arc<AtomicBool>) {
    let (on_error, on_loss) = (has_failed.clone(), has_failed.clone());
    device.on_uncaptured_error(Arc::new(move |_| on_error.store(true, Ordering::Relaxed)));
    device.set_device_lost_callback(move |reason, _| {
        on_loss.fetch_or(reason != eframe::wgpu::DeviceLostReason::Destroyed, Ordering::Relaxed);
    });
}

/// Lends the app to a window.
struct Shown<'a>(&'a Shared);

impl eframe::App for Shown<'_> {
    fn logic(&mut self, context: &egui::Context, frame: &mut eframe::Frame) {
        self.0.with_app(|app| app.logic(context, frame));
    }

    fn ui(&mut self, ui: &mut egui::Ui, frame: &mut eframe::Frame) {
        self.0.with_app(|app| app.ui(ui, frame));
    }

    fn on_exit(&mut self, gl: Option<&eframe::glow::Context>) {
        self.0.with_app(|app| app.on_exit(gl));
        // The app is closed, so nothing that fails from here on may bring it back.
        self.0.app.take();
    }
}

/// Passes events on to eframe, and ends the event loop in good order if the renderer fails.
struct Guarded<'a> {
    window: Option<EframeWinitApplication<'a>>,
    shared: &'a Shared,
}

impl<'a> Guarded<'a> {
    fn pass(&mut self, event_loop: &ActiveEventLoop, event: impl FnOnce(&mut EframeWinitApplication<'a>)) {
        let Some(window) = &mut self.window else { return };
        let had_app = self.shared.app.borrow().is_some();
        match catch_unwind(AssertUnwindSafe(|| event(window))) {
            Err(panic) if self.shared.is_in_app.get() => resume_unwind(panic),
            Err(_) => self.shared.has_renderer_failed.store(true, Ordering::Relaxed),
            Ok(()) => {}
        }
        let is_closed = had_app && self.shared.app.borrow().is_none();
        if self.shared.has_failed() || is_closed {
            // Giving back what a lost device held can panic too.
            _ = catch_unwind(AssertUnwindSafe(|| self.window = None));
            self.shared.has_renderer_failed.store(!is_closed, Ordering::Relaxed);
            event_loop.exit();
        }
    }
}

impl ApplicationHandler<UserEvent> for Guarded<'_> {
    fn resumed(&mut self, event_loop: &ActiveEventLoop) {
        self.pass(event_loop, |window| window.resumed(event_loop));
    }

    fn window_event(&mut self, event_loop: &ActiveEventLoop, id: WindowId, event: WindowEvent) {
        self.pass(event_loop, |window| window.window_event(event_loop, id, event));
    }

    fn new_events(&mut self, event_loop: &ActiveEventLoop, cause: StartCause) {
        self.pass(event_loop, |window| window.new_events(event_loop, cause));
    }

    fn user_event(&mut self, event_loop: &ActiveEventLoop, event: UserEvent) {
        self.pass(event_loop, |window| window.user_event(event_loop, event));
    }

    fn device_event(&mut self, event_loop: &ActiveEventLoop, id: DeviceId, event: DeviceEvent) {
        self.pass(event_loop, |window| window.device_event(event_loop, id, event));
    }

    fn about_to_wait(&mut self, event_loop: &ActiveEventLoop) {
        self.pass(event_loop, |window| window.about_to_wait(event_loop));
    }

    fn suspended(&mut self, event_loop: &ActiveEventLoop) {
        self.pass(event_loop, |window| window.suspended(event_loop));
    }

    fn exiting(&mut self, event_loop: &ActiveEventLoop) {
        self.pass(event_loop, |window| window.exiting(event_loop));
    }
}
